"""Radial feeders: power flow, limits, chance constraints and corrective actions.

The formulation is in docs/models/feeders.md.
"""
