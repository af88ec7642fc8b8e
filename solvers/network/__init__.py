"""Radial feeders: linear power flow, limits and safety margins."""
