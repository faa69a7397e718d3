"""Batteries, objectives, constraints and the solvers that schedule them."""
