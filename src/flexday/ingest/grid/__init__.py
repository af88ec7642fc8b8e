"""A transmission grid: from our own tables, a MATPOWER case or the RTS-GMLC layout."""
