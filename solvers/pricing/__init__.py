"""Class tariffs for elastic customers."""
