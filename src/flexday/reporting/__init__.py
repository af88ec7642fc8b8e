"""Summaries, explanations and report pages."""
