"""The fitness of a plan, by load flows or by fitted curves."""
