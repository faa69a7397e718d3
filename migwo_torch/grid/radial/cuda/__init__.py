"""The fused sweep on a CUDA device, in Triton."""
