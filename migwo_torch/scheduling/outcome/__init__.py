"""What becomes of a plan: its replay, its rating and its tables."""
