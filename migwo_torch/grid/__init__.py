"""The feeder and the batched backward-forward sweep. Knows no battery."""
