"""Optimisation and power flow."""
