"""Settings from Hydra, devices, one run and a sweep."""
