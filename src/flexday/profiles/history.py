"""Past days of load, side by side on the clock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, Ints

SHARD_METERS = 4000
"""Work on each meter's own days goes by this many meters at a time, which bounds its memory."""


@dataclass(frozen=True)
class ForecastDay:
    """The day to forecast."""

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
    read_kw: Floats
    """[day, meter, slot] Net load, oldest day first. A day that was not read in full is NaN throughout."""
    ordinals: Ints
    """[day] `date.toordinal()`. The days are consecutive."""
    workdays: Flags
    """[day]"""
    temperatures_c: Floats | None = None
    """[day] The mean; NaN on a day without one."""
    hidden: Flags | None = None
    """[day, meter] Days to leave out as well. A mask spares a large site a copy of its load."""

    @cached_property
    def known(self) -> Flags:
        """[day, meter]"""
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
        """Without these [day, meter] days, or all those of these [meter] meters."""
        return replace(self, hidden=~self.known | meter_days)

    def of(self, meters: slice | Ints) -> Self:
        hidden = None if self.hidden is None else self.hidden[:, meters]
        return replace(self, read_kw=self.read_kw[:, meters], hidden=hidden)


def shards(meters: int, size: int | None = None) -> Iterator[slice]:
    size = size or SHARD_METERS
    return (slice(first, first + size) for first in range(0, max(meters, 1), size))


# Released names.
Target = ForecastDay
History = LoadHistory
