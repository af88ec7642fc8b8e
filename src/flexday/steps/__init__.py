"""One function an asset: load as of a moment, call the mathematics, return tables."""
