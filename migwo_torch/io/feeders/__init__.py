"""Feeder files: MATPOWER, pandapower and tables."""
