"""A script and its files, rebuilt as lines that are safe to hand to the engine."""
