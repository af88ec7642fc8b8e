"""Firm flexibility, after De Zotti et al.: the load that consumers shift at a given confidence level.

The formulation is in docs/models/offers.md.
"""
