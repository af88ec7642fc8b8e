"""Radial feeders: power flow, limits, safety margins and remedies."""
