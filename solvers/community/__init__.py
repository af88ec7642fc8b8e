"""Splitting what was bought among customers."""
