"""MATLAB's .m and .mat files, read without running them."""
