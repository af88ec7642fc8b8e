"""Classes, forecasts and envelopes, from arrays of daily load."""
