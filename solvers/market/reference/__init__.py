"""The schedule as one plain Pyomo MILP, with voltage angles. It shares no algebra with the faster method."""
