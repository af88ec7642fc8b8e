"""Capacity subscription: what a limit at the meter costs a household."""
