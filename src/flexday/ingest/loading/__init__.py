"""The steps that take a file from the inbox to the warehouse, and the base classes of a kind of input."""
