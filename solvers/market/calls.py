"""The contract rules of a call, which are the same day-ahead and in each scenario."""

import numpy as np
import pyomo.environ as pyo
from scipy.ndimage import maximum_filter1d

from flexday.arrays import Flags
from flexday.solvers.highs import Model
from flexday.solvers.market.case import CurtailOffers, MarketCase


def add_calls(stage: Model, offers: CurtailOffers, allowed: Flags) -> None:
    """Give a Pyomo block `power`, `on` and `start` for each allowed (block, interval), under every rule."""
    stage.cells = pyo.Set(initialize=[tuple(cell) for cell in np.argwhere(allowed).tolist()], dimen=2)
    stage.power = pyo.Var(stage.cells, within=pyo.NonNegativeReals)
    stage.on = pyo.Var(stage.cells, within=pyo.Binary)
    stage.start = pyo.Var(stage.cells, bounds=(0, 1))
    add_power_limits(stage, offers)
    add_durations(stage, offers)
    add_call_count(stage, offers)


def at(variable: Model, block: int, interval: int) -> Model:
    """The variable in a cell, or zero where the cell is not allowed."""
    return variable[block, interval] if (block, interval) in variable else 0  # noqa: SIM401


def add_power_limits(stage: Model, offers: CurtailOffers) -> None:
    stage.least = pyo.Constraint(
        stage.cells, rule=lambda s, b, t: s.power[b, t] >= offers.min_kw[b, t] * s.on[b, t]
    )
    stage.most = pyo.Constraint(
        stage.cells, rule=lambda s, b, t: s.power[b, t] <= offers.max_kw[b, t] * s.on[b, t]
    )


def add_durations(stage: Model, offers: CurtailOffers) -> None:
    stage.durations = pyo.ConstraintList()
    for block, interval in stage.cells:
        on, start, was_on = (
            stage.on[block, interval],
            stage.start[block, interval],
            at(stage.on, block, interval - 1),
        )
        stage.durations.add(start >= on - was_on)
        stage.durations.add(start <= 1 - was_on)
        stage.durations.add(
            on <= sum(at(stage.start, block, interval - back) for back in range(offers.max_intervals))
        )
        for ahead in range(offers.min_intervals):
            stage.durations.add(start <= at(stage.on, block, interval + ahead))


def add_call_count(stage: Model, offers: CurtailOffers) -> None:
    stage.call_count = pyo.Constraint(
        sorted({block for block, _ in stage.cells}),
        rule=lambda s, block: sum(s.start[b, t] for b, t in s.cells if b == block) <= offers.calls_per_day,
    )


def cells_worth_calling(case: MarketCase) -> tuple[Flags, Flags]:
    """The [block, interval] and [scenario, block, interval] cells that an optimal plan could use.

    A call is worth making only if it pays in some interval, so cells farther than one call's length from
    such an interval are left out. On most days that leaves none, and the schedule is a small LP.
    """
    offers, needs = case.offers, case.needs
    pays_later = (case.shortfall_per_mwh[:, None, :] > offers.cost_per_mwh) & (offers.max_kw > 0)

    def near(cells: Flags) -> Flags:
        return np.asarray(maximum_filter1d(cells, 2 * offers.max_intervals - 1, axis=-1, mode="constant"))

    real_time = near(pays_later) & (offers.max_kw > 0)
    pays = np.asarray(real_time.any(axis=0))
    for interval, relief in zip(needs.intervals, needs.relief, strict=True):
        pays[:, interval] |= relief > 0
    day_ahead = near(pays)
    while any((day_ahead[then] & ~pays[first]).any() for first, then in offers.precedence):
        for first, then in offers.precedence:
            pays[first] |= day_ahead[then]
        day_ahead = near(pays)
    return day_ahead & (offers.max_kw > 0), real_time
