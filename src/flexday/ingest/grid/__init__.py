"""A transmission grid, read from flexday's native tables, a MATPOWER case or the RTS-GMLC layout."""
