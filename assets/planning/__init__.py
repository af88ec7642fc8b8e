"""Assets that make the day-ahead plan."""
