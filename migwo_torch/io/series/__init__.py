"""Time series files: profiles and prices."""
