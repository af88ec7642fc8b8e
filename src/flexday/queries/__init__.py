"""Named reads of the warehouse, as of a moment, which return typed inputs for the mathematics."""
