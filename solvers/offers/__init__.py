"""Models of the flexibility that customers offer to the unit commitment."""
