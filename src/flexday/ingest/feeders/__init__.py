"""Radial distribution feeders: topology checks, and conversion from MATPOWER and OpenDSS models."""
