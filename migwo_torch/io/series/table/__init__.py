"""A sheet as one table with a row for each step, and what its cells and labels say."""
