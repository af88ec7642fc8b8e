"""The input data of the unit commitment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from flexday.arrays import Floats, Ints, filled
from flexday.errors import InputError
from flexday.solvers.market.network import TransmissionGrid
from flexday.solvers.market.resources import Batteries, Blocks, Farms, Units

SPREAD_WITHOUT_IMBALANCE = 0.2
"""Where there is no imbalance price, the premium on a deviation as a share of the day-ahead price."""


@dataclass(frozen=True)
class Scenarios:
    """Possible outcomes of the day's load, generation and imbalance price."""

    probability: Floats
    """[scenario]"""
    load_mw: Floats
    """[scenario, bus, interval]"""
    fixed_mw: Floats
    """[scenario, bus, interval] Generation that cannot be spilled."""
    farm_mw: Floats
    """[scenario, farm, interval]"""
    imbalance_per_mwh: Floats
    """[scenario, interval] NaN where no imbalance price is known."""

    def __post_init__(self) -> None:
        if abs((total := self.probability.sum()) - 1) > 1e-6 or (self.probability < 0).any():
            raise InputError(
                f"The scenarios' probabilities must sum to one, with none below zero: {total:g}."
            )

    def __len__(self) -> int:
        return len(self.probability)

    def only(self, index: int) -> Self:
        """The one scenario at `index`, with probability one."""
        _, *series = vars(self).values()
        return type(self)(np.ones(1), *(values[[index]] for values in series))

    @property
    def sheddable_mw(self) -> Floats:
        """[scenario, bus, interval] The load, plus any fixed generation that is negative."""
        return np.asarray(np.maximum(self.load_mw - np.minimum(self.fixed_mw, 0), 0))


@dataclass(frozen=True)
class FeederConstraints:
    """Linearised voltage and thermal limits of the site's feeders.

    Each row (a need) is one limit in one interval, which the tariffs left violated or the schedule could
    violate: relief · supply + clearing · breach ≥ excess.
    """

    intervals: Ints
    """[need]"""
    excess_mva: Floats
    """[need] The violation before the schedule acts; negative where the limit has headroom."""
    relief: Any
    """Sparse [need, resource] Sensitivity to a MW of supply from each block, then unit, then battery."""
    clearing: Any
    """Sparse [need, breach] Sensitivity to each slack variable, such as load shed at a feeder's end."""
    bus: int
    """The transmission bus that the feeders connect to."""
    breach_per_mwh: float


@dataclass(frozen=True)
class Penalties:
    """The prices of the balances' slack variables on a grid, which has no wholesale market."""

    shed_per_mwh: float
    surplus_per_mwh: float
    spill_per_mwh: float


@dataclass(frozen=True)
class MarketCase:
    """One day's unit commitment: on a transmission grid, or at one bus that trades on a wholesale market."""

    interval_hours: float
    network: TransmissionGrid
    forecast: Scenarios
    """One scenario, on which the day-ahead plan must balance."""
    scenarios: Scenarios
    units: Units
    farms: Farms
    batteries: Batteries
    blocks: Blocks
    needs: FeederConstraints
    """The feeders' linearised limits, which the calls and devices must keep."""
    market: Floats | Penalties
    """The [interval] day-ahead price of an unlimited wholesale market, or a grid's penalties."""
    risk_weight: float = 0.0
    """The objective's weight on the CVaR of the second-stage cost."""
    risk_tail: float = 0.1
    """The probability of the tail that the CVaR averages over."""
    outcome_known: bool = False
    """Drops the balance on the forecast, as for perfect foresight. Only the scenarios must then balance."""

    def __post_init__(self) -> None:
        units, blocks = self.units, self.blocks
        kinds: dict[str, Units | Farms | Batteries | Blocks]
        kinds = {"Unit": units, "Farm": self.farms, "Battery": self.batteries, "Offer": blocks}
        for kind, each in kinds.items():
            for index in np.flatnonzero((each.bus < 0) | (each.bus >= len(self.network.buses))):
                raise InputError(f"{kind} {each.names[index]} is on a bus that the grid does not have.")
        for unit in np.flatnonzero(units.min_mw > units.max_mw):
            raise InputError(f"Unit {units.names[unit]} has a minimum above its maximum.")
        for terms in (blocks.day_ahead, blocks.real_time):
            for block, _ in np.argwhere((terms.min_mw > terms.max_mw) & (terms.max_mw > 0)):
                raise InputError(f"Offer {blocks.names[block]} has a minimum above its maximum.")

    @property
    def intervals(self) -> int:
        return int(self.forecast.load_mw.shape[-1])

    @property
    def on_grid(self) -> bool:
        return isinstance(self.market, Penalties)

    @cached_property
    def shortfall_per_mwh(self) -> Floats:
        """[scenario, interval] The price of a real-time shortfall.

        On a market it is never below the day-ahead price. Otherwise the optimal position would be unbounded.
        """
        if isinstance(self.market, Penalties):
            return np.full((len(self.scenarios), self.intervals), self.market.shed_per_mwh, dtype=float)
        return self._real_time_price(self.market, 1)

    @cached_property
    def surplus_per_mwh(self) -> Floats:
        """[scenario, interval] What a real-time surplus earns; on a market, at most the day-ahead price."""
        if isinstance(self.market, Penalties):
            return np.full((len(self.scenarios), self.intervals), -self.market.surplus_per_mwh, dtype=float)
        return self._real_time_price(self.market, -1)

    def _real_time_price(self, day_ahead_per_mwh: Floats, side: int) -> Floats:
        premium = side * (self.scenarios.imbalance_per_mwh - day_ahead_per_mwh)
        assumed = SPREAD_WITHOUT_IMBALANCE * np.abs(day_ahead_per_mwh)
        return np.asarray(day_ahead_per_mwh + side * filled(np.maximum(premium, 0), assumed))


# Released names.
FeederNeeds = FeederConstraints
