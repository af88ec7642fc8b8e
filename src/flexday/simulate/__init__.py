"""A seeded, simulated town whose customers answer prices and calls."""
