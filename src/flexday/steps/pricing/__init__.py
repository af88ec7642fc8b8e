"""The steps of tariffs, feeder limits and steering."""
