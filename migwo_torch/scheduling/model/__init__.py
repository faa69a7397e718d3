"""Batteries, networks, demand and objectives: the problem, with no way to solve it."""
