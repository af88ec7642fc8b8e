"""The input data of the load-shifting problem of a consumer category."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from flexday.arrays import Floats
from flexday.settings.categories import Category

Rebound = Literal["strict", "daily"]


@dataclass(frozen=True)
class Switching:
    """Limits on the number and duration of activations. They apply to each direction separately."""

    max_activations: int
    min_hours: int
    max_hours: int


@dataclass(frozen=True)
class ShiftCase:
    """One category on any number of days. Arrays are [day, hour]."""

    change_per_mwh: Floats
    """The deviation from the base price. A rise asks for less load, and a fall for more."""
    firm_kw: Floats
    """The available flexibility in the direction that is asked for, times the firm willingness."""
    ramp_kw: Floats
    """[day] The largest change of the response from one hour to the next."""
    rebound_hours: int
    """The length of the blocks within which shifted energy must balance."""
    switching: Switching

    @classmethod
    def of(
        cls,
        category: Category,
        change_per_mwh: Floats,
        firm_kw: Floats,
        largest_kw: Floats | float,
        rebound: Rebound,
    ) -> Self:
        return cls(
            change_per_mwh,
            firm_kw * (change_per_mwh != 0),
            np.full(len(firm_kw), category.ramp_factor) * largest_kw,
            category.rebound_hours if rebound == "strict" else change_per_mwh.shape[1],
            Switching(category.max_activations, category.min_hours, category.max_hours),
        )

    def on(self, day: int) -> Self:
        """The case of that day alone."""
        return replace(
            self,
            change_per_mwh=self.change_per_mwh[[day]],
            firm_kw=self.firm_kw[[day]],
            ramp_kw=self.ramp_kw[[day]],
        )
