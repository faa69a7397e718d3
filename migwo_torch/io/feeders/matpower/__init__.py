"""MATPOWER's case format."""
