"""The sections of the daily HTML report."""
