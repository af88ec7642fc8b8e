"""Response profile classes (RPCs), load forecasts and flexibility envelopes, from arrays of daily load.

The methods are in docs/models/profiles.md and docs/models/forecasts.md.
"""
