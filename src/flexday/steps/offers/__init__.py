"""The steps of what customers offer."""
