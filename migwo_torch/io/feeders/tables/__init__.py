"""Tables of lines and loads."""
