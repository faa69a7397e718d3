"""Sequential quadratic programming on the load flow's derivatives."""
