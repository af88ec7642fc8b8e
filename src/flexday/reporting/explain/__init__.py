"""The explanation of one customer's day."""
