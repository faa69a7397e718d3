"""From sheets to tables whose every block and column is accounted for."""
