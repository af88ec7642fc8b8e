"""OpenDSS models, as balanced feeders."""
