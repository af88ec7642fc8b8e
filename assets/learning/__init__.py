"""Assets that learn from a day's readings."""
