"""What the schedule is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from flexday.arrays import Floats, Ints, filled
from flexday.errors import InputError
from flexday.solvers.market.network import TransmissionGrid
from flexday.solvers.market.resources import Batteries, Blocks, Farms, Units

SPREAD_WITHOUT_IMBALANCE = 0.2


@dataclass(frozen=True)
class Scenarios:
    probability: Floats
    """[scenario]"""
    load_mw: Floats
    """[scenario, bus, interval]"""
    fixed_mw: Floats
    """[scenario, bus, interval] Generation that cannot be spilled."""
    farm_mw: Floats
    """[scenario, farm, interval]"""
    imbalance_per_mwh: Floats
    """[scenario, interval] NaN where there is nothing to go by."""

    def __post_init__(self) -> None:
        if abs((total := self.probability.sum()) - 1) > 1e-6 or (self.probability < 0).any():
            raise InputError(
                f"The scenarios' probabilities must sum to one, with none below zero: {total:g}."
            )

    def __len__(self) -> int:
        return len(self.probability)

    def only(self, index: int) -> Self:
        _, *series = vars(self).values()
        return type(self)(np.ones(1), *(values[[index]] for values in series))

    @property
    def sheddable_mw(self) -> Floats:
        return np.asarray(np.maximum(self.load_mw - np.minimum(self.fixed_mw, 0), 0))


@dataclass(frozen=True)
class FeederConstraints:
    """Feeder limits that prices left broken, or that the schedule could break: one in one interval each."""

    intervals: Ints
    """[need]"""
    excess_mva: Floats
    """[need] Negative where there is room."""
    relief: Any
    """Sparse [need, resource] What a MW takes off the limit, for the blocks, then units, then batteries."""
    clearing: Any
    """Sparse [need, breach] The same, of each last resort: load shed or spilt somewhere, in one interval."""
    bus: int
    """Where the feeders are."""
    breach_per_mwh: float


@dataclass(frozen=True)
class Penalties:
    shed_per_mwh: float
    surplus_per_mwh: float
    spill_per_mwh: float


@dataclass(frozen=True)
class MarketCase:
    """A grid, or one bus that trades with the wholesale market."""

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
    market: Floats | Penalties
    """The [interval] day-ahead price of an unlimited market; with none, the price of not balancing."""
    risk_weight: float = 0.0
    risk_tail: float = 0.1
    outcome_known: bool = False
    """Whether the forecast no longer matters, so that only the scenarios must balance."""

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
        """[scenario, interval] On a market never below the day-ahead price, or a position would be a bet."""
        if isinstance(self.market, Penalties):
            return np.full((len(self.scenarios), self.intervals), self.market.shed_per_mwh, dtype=float)
        return self._real_time_price(self.market, 1)

    @cached_property
    def surplus_per_mwh(self) -> Floats:
        """[scenario, interval] What a surplus earns."""
        if isinstance(self.market, Penalties):
            return np.full((len(self.scenarios), self.intervals), -self.market.surplus_per_mwh, dtype=float)
        return self._real_time_price(self.market, -1)

    def _real_time_price(self, day_ahead_per_mwh: Floats, side: int) -> Floats:
        premium = side * (self.scenarios.imbalance_per_mwh - day_ahead_per_mwh)
        assumed = SPREAD_WITHOUT_IMBALANCE * np.abs(day_ahead_per_mwh)
        return np.asarray(day_ahead_per_mwh + side * filled(np.maximum(premium, 0), assumed))


# Released names.
FeederNeeds = FeederConstraints
