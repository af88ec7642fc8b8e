"""The steps of classes, forecasts and envelopes."""
