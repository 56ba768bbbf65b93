"""From people's averages to a test, a place and a table."""
