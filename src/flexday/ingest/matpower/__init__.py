"""MATPOWER case files, as grids and as feeders."""
