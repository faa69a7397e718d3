"""The fused sweep on a CPU, in numba."""
