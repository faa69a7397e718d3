"""Files out: tables, figures and HTML."""
