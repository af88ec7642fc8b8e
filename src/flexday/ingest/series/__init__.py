"""Checks and repairs of parsed time series: duplicates, interval lengths, gaps and registers."""
