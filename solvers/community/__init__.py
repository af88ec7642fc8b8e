"""Meeting a reduction target with customers and local devices."""
