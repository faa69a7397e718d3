"""A lower bound on the objective."""
