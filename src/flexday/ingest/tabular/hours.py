"""Times of day in a cell, as hours on the clock."""

import re
from contextlib import suppress

import numpy as np

from flexday.ingest.parsing.errors import UnreadableError, quoted
from flexday.ingest.tabular.stamps import read_clock


def clock_hour(text: str, row: int) -> float:
    """18.5 for `18:30`, `6:30 pm` or `18.5`. Only quarter hours may be decimals: `18.30` could be either."""
    if (stamp := read_clock(text)) and stamp.minute is not None and not stamp.until and stamp.offset is None:
        return stamp.minute / 60
    with suppress(ValueError):
        if 0 <= (hour := float(text.replace(",", "."))) <= 24 and hour % 0.25 == 0:
            return hour
    raise UnreadableError(f"{quoted(text)} is not a time of day. Write it like 18:30.", row)


def hour_shares(text: str, row: int) -> list[float]:
    """[24] The share of each clock hour within ranges such as `07:00-09:00; 22-6`."""
    within = np.zeros(24 * 60, bool)
    for period in [] if text.lower() in ("none", "never") else filter(str.strip, re.split(r"[;,]", text)):
        if len(ends := re.split(r"[-\u2013]| to ", period)) != 2:
            raise UnreadableError(
                f"{quoted(period)} is not a range of hours. Write it like 17:00-21:00.", row
            )
        start, end = (round(60 * clock_hour(edge.strip(), row)) for edge in ends)
        within[np.arange(start, end if end > start else end + len(within)) % len(within)] = True
    return list(map(float, within.reshape(24, 60).mean(axis=1)))
