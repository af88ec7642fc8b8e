"""Past days of load, side by side on the clock."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class History:
    load_kw: Floats
    """[day, meter, slot] Net load, oldest day first. A day that cannot be used is NaN throughout."""
    ordinals: Ints
    """[day] `date.toordinal()`. The days are consecutive."""
    workdays: Flags
    """[day]"""

    @property
    def known(self) -> Flags:
        """[day, meter]"""
        return ~np.isnan(self.load_kw[:, :, 0])

    def first(self, days: int) -> Self:
        return type(self)(self.load_kw[:days], self.ordinals[:days], self.workdays[:days])

    def without(self, meter_days: Flags) -> Self:
        return type(self)(
            np.where(meter_days[:, :, None], np.nan, self.load_kw), self.ordinals, self.workdays
        )


@dataclass(frozen=True)
class Target:
    """The day to forecast."""

    ordinal: int
    workday: bool
