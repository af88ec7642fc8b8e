"""The DuckDB warehouse: schema, locking, versioned writes and as-of reads."""
