"""Baselines, trust and pay."""
