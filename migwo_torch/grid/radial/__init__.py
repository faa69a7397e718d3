"""The backward-forward sweep on a balanced tree."""
