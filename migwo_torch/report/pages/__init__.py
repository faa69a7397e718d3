"""What each task has to say, and its plots."""
