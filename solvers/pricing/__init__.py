"""Class tariffs for elastic and for rational customers."""
