"""Capacity subscription, after Margellos and Oren: what a limit at the meter costs a household.

The formulation is in docs/models/capacity.md.
"""
