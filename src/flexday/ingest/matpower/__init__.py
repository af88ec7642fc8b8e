"""The parser of MATPOWER case files. `feeders` and `grid` convert what it returns."""
