"""Each solver takes a batch of problems and returns plans."""
