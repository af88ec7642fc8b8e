"""The unit commitment as one Pyomo MILP, with voltage angles. It shares no algebra with the array model."""
