"""Which profile each load and generator follows."""
