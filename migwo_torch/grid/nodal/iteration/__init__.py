"""The load flow by iteration on the loads' currents, with the matrix factored once."""
