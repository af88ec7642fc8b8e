"""The input data of a household with a capacity limit at its meter."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from flexday.arrays import Floats, Ints, ratio
from flexday.settings.offers import RiskMeasure


@dataclass(frozen=True)
class HouseholdBattery:
    charge_kw: float
    discharge_kw: Floats
    """[interval]"""
    min_kwh: float
    capacity_kwh: float
    initial_kwh: float
    efficiency: float
    """One-way efficiency."""
    loss_kw: float = 0.0
    cost_per_mwh: float = 0.0
    """The cost of wear from discharging."""


@dataclass(frozen=True)
class Household:
    """A household's day. A limit applies to the mean load of a window of `window_intervals`."""

    fixed_kw: Floats
    """[interval]"""
    pv_kw: Floats
    """[interval] The forecast."""
    base_kw: Floats
    """[load, interval] What each flexible load draws without a limit."""
    least_share: Floats
    """[load] Its minimum power, as a share of `base_kw`."""
    disutility_per_mwh: Floats
    """[load] The cost of curtailed energy. Each is below `lost_load_per_mwh`."""
    lost_load_per_mwh: float
    interval_hours: float
    error_kw: Floats
    """[sample, interval] PV output less its forecast. One row of zeros when it is certain."""
    batteries: tuple[HouseholdBattery, ...] = ()
    window_intervals: int = 1
    risk: RiskMeasure = "expected"

    @cached_property
    def net_kw(self) -> Floats:
        """[interval] The forecast at the meter, with no limit."""
        return np.asarray(self.fixed_kw - self.pv_kw + self.base_kw.sum(axis=0))

    @cached_property
    def room_kw(self) -> Floats:
        """[load, interval] The power that can be curtailed."""
        return np.asarray((1 - self.least_share[:, None]) * self.base_kw)

    @cached_property
    def extremes_kw(self) -> tuple[Floats, Floats]:
        """[interval] The largest surplus and the largest deficit of PV, neither negative."""
        return self.error_kw.max(axis=0, initial=0.0), -self.error_kw.min(axis=0, initial=0.0)

    @cached_property
    def unabsorbed_kw(self) -> Floats:
        """[interval] By how much the range of the PV errors exceeds the loads' flexibility."""
        return np.asarray(np.maximum(np.add(*self.extremes_kw) - self.room_kw.sum(axis=0), 0))

    @cached_property
    def absorbed_kw(self) -> tuple[Floats, Floats]:
        """[interval] The largest surplus and deficit, scaled down alike to what the loads can absorb."""
        surplus_kw, deficit_kw = self.extremes_kw
        share = 1 - ratio(self.unabsorbed_kw, surplus_kw + deficit_kw, otherwise=0.0)
        return share * surplus_kw, share * deficit_kw

    @cached_property
    def absorbed_errors_kw(self) -> tuple[Floats, Floats]:
        """[sample, interval] Each sample's surplus and deficit, clipped to `absorbed_kw`."""
        surplus_kw, deficit_kw = self.absorbed_kw
        return np.clip(self.error_kw, 0, surplus_kw), np.clip(-self.error_kw, 0, deficit_kw)

    @property
    def uncertain(self) -> bool:
        return any(kw.any() for kw in self.extremes_kw)

    def knowing(self, error_kw: Floats | float = 0.0) -> Self:
        """The deterministic household, in which this PV error is certain."""
        return replace(self, pv_kw=self.pv_kw + error_kw, error_kw=np.zeros((1, len(self.pv_kw))))

    @cached_property
    def window_of(self) -> Ints:
        """[interval] The index of its window. The last window may be short."""
        return np.arange(len(self.fixed_kw)) // self.window_intervals

    @cached_property
    def window_hours(self) -> Floats:
        """[window]"""
        return np.asarray(np.bincount(self.window_of) * self.interval_hours)

    def by_window(self, values: Floats) -> Floats:
        """Average [..., interval] values to [..., window]."""
        sums = np.add.reduceat(values, np.arange(0, values.shape[-1], self.window_intervals), axis=-1)
        return np.asarray(sums * self.interval_hours / self.window_hours)


# Released names.
Battery = HouseholdBattery
