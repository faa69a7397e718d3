"""From buses and lines, or from a circuit, to a `Network`."""
