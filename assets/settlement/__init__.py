"""Assets that measure, bill and pay for a day that is over."""
