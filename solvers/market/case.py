"""What the schedule is given, and what it returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexday.arrays import Floats, filled
from flexday.solvers.market.scenarios import Scenarios

SPREAD_WITHOUT_IMBALANCE = 0.2


@dataclass(frozen=True)
class CurtailOffers:
    """Blocks of load reduction. Arrays are [block, interval]."""

    min_kw: Floats
    """The least power while the block is on."""
    max_kw: Floats
    """Zero outside the block's hours."""
    cost_per_mwh: Floats
    precedence: tuple[tuple[int, int], ...]
    """(first, then): `then` is called only while `first` is called in full."""
    min_intervals: int
    max_intervals: int
    calls_per_day: int


@dataclass(frozen=True)
class FeederNeeds:
    """Limits that prices left broken, or that a reduction could break. One need is a limit in an interval."""

    intervals: tuple[int, ...]
    excess_kva: Floats
    """[need]"""
    relief: Floats
    """[need, block] The kVA that a kW of the block takes off the limit."""
    breach_per_mwh: float


@dataclass(frozen=True)
class MarketCase:
    """One bus that trades with the wholesale market. Forecasts and prices are [interval]."""

    load_kw: Floats
    pv_kw: Floats
    wind_kw: Floats
    day_ahead_per_mwh: Floats
    scenarios: Scenarios
    offers: CurtailOffers
    needs: FeederNeeds
    interval_hours: float

    @cached_property
    def shortfall_per_mwh(self) -> Floats:
        """[scenario, interval] Never below the day-ahead price, or the position would be a pure bet."""
        return self._real_time_price(1)

    @cached_property
    def surplus_per_mwh(self) -> Floats:
        return self._real_time_price(-1)

    def _real_time_price(self, side: int) -> Floats:
        premium = side * (self.scenarios.imbalance_per_mwh - self.day_ahead_per_mwh)
        assumed = SPREAD_WITHOUT_IMBALANCE * np.abs(self.day_ahead_per_mwh)
        return np.asarray(self.day_ahead_per_mwh + side * filled(np.maximum(premium, 0), assumed))


@dataclass(frozen=True)
class Schedule:
    position_kw: Floats
    """[interval] Bought day-ahead; negative when sold."""
    wind_kw: Floats
    """[interval] The wind counted on."""
    curtail_kw: Floats
    """[block, interval]"""
    shortfall_kw: Floats
    """[scenario, interval]"""
    surplus_kw: Floats
    """[scenario, interval]"""
    spill_kw: Floats
    """[scenario, interval]"""
    real_time_curtail_kw: Floats
    """[scenario, block, interval]"""
