"""A sweep as an experiment: its groups, their statistics, and their page."""
