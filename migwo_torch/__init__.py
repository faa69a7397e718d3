"""Battery scheduling on radial distribution feeders."""
