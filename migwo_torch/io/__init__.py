"""Files in: feeders and time series."""
