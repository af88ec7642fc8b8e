"""The steps of scenarios and the schedule."""
