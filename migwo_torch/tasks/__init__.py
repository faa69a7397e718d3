"""One thin module a Hydra task: read, solve, report."""
