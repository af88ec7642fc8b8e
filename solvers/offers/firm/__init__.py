"""Firm flexibility: what a category of consumers gives at a confidence level."""
