"""The grey wolves on a scheduling problem."""
