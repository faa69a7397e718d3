"""Vectors, threads, buffers and compiling: what the fast paths share."""
