"""A planner's questions: where, how large, how much generation, and whether it pays."""
