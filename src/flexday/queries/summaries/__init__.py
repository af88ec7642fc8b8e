"""The figures that sum up a day, as frozen records of plain values that serialise to JSON."""
