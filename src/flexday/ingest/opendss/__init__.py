"""The parser of OpenDSS models. `feeders` converts what it returns."""
