"""Past days of load as arrays, aligned on the 24-hour clock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, Ints

SHARD_METERS = 4000
"""Per-meter computations take this many meters at a time, to bound memory."""


@dataclass(frozen=True)
class ForecastDay:
    """The calendar and weather of a day: the one to forecast, or a past one to compare with it."""

    ordinal: int
    workday: bool
    temperature_c: float = np.nan
    """The day's mean."""

    @property
    def weekday(self) -> int:
        """0 for a Sunday, and for a holiday on any day but Saturday."""
        return self.ordinal % 7 if self.workday or self.ordinal % 7 == 6 else 0

    @property
    def holiday(self) -> bool:
        return self.weekday != self.ordinal % 7


@dataclass(frozen=True)
class LoadHistory:
    """The load of every meter on consecutive days, with each day's calendar and weather."""

    read_kw: Floats
    """[day, meter, slot] Net load, oldest day first. A day that was not read in full is NaN throughout."""
    ordinals: Ints
    """[day] `date.toordinal()`. The days are consecutive."""
    workdays: Flags
    """[day]"""
    temperatures_c: Floats | None = None
    """[day] The mean; NaN on a day without one."""
    hidden: Flags | None = None
    """[day, meter] Further days to exclude. A mask avoids copying a large site's load."""

    @cached_property
    def known(self) -> Flags:
        """[day, meter] Whether the day was read in full and is not hidden."""
        read = ~np.isnan(self.read_kw[:, :, 0])
        return read if self.hidden is None else read & ~self.hidden

    @cached_property
    def load_kw(self) -> Floats:
        """[day, meter, slot] NaN on the days that are not known."""
        return (
            self.read_kw if self.hidden is None else np.where(self.hidden[:, :, None], np.nan, self.read_kw)
        )

    @property
    def days(self) -> list[ForecastDay]:
        temperatures = (
            np.full(len(self.ordinals), np.nan) if self.temperatures_c is None else self.temperatures_c
        )
        return list(map(ForecastDay, self.ordinals.tolist(), self.workdays.tolist(), temperatures.tolist()))

    def without(self, meter_days: Flags) -> Self:
        """Hide the days marked in a [day, meter] mask, or every day of the meters in a [meter] mask."""
        return replace(self, hidden=~self.known | meter_days)

    def of(self, meters: slice | Ints) -> Self:
        hidden = None if self.hidden is None else self.hidden[:, meters]
        return replace(self, read_kw=self.read_kw[:, meters], hidden=hidden)


def shards(meters: int, size: int | None = None) -> Iterator[slice]:
    """Slices that divide the meters into batches of `size`, by default SHARD_METERS."""
    size = size or SHARD_METERS
    return (slice(first, first + size) for first in range(0, max(meters, 1), size))


# Released names.
Target = ForecastDay
History = LoadHistory
