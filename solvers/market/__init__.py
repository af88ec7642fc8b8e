"""Scenarios and the two-stage schedule."""
