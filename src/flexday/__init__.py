"""flexday runs a demand-response programme every day: learn, plan, steer, settle."""
