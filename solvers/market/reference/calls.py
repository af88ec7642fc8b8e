"""Constraints on calls. `stage` is the model itself (day-ahead) or the Pyomo block of a scenario."""

import numpy as np
import pyomo.environ as pyo

from flexday.arrays import Flags
from flexday.solvers.highs import Model
from flexday.solvers.market.resources import Blocks, BlockTerms


def cells(where: Flags) -> list[tuple[int, ...]]:
    return [tuple(cell) for cell in np.argwhere(where).tolist()]


def at(variable: Model, *cell: int) -> Model:
    """The variable in a cell, or zero where it has none."""
    return variable[cell] if cell in variable else 0  # noqa: SIM401


def require(stage: Model, relation: Model) -> None:
    """Add a constraint. One without variables is a boolean, and makes the model infeasible if false."""
    if not isinstance(relation, bool | np.bool_):
        stage.rules.add(relation)
    elif not relation:
        stage.rules.add(pyo.Constraint.Infeasible)


def add_calls(stage: Model, blocks: Blocks, terms: BlockTerms) -> None:
    """Add one stage's call variables and contract rules."""
    offered = cells(terms.max_mw > 0)
    stage.on = pyo.Var(offered, within=pyo.Binary)
    stage.start = pyo.Var(offered, bounds=(0, 1))
    stage.power = pyo.Var(offered, within=pyo.NonNegativeReals)
    stage.recovery = pyo.Var(
        cells(blocks.shifts[:, None] & (terms.recovery_mw > 0)),
        bounds=lambda _, *cell: (0, terms.recovery_mw[cell]),
    )
    for b, t in offered:
        add_call_bounds(stage, terms, b, t)
        add_durations(stage, blocks, b, t)
    for b, shifts in enumerate(blocks.shifts):
        add_call_count(stage, blocks, b)
        if shifts:
            add_energy_recovery(stage, b)


def add_call_bounds(stage: Model, terms: BlockTerms, b: int, t: int) -> None:
    require(stage, stage.power[b, t] >= terms.min_mw[b, t] * stage.on[b, t])
    require(stage, stage.power[b, t] <= terms.max_mw[b, t] * stage.on[b, t])


def add_durations(stage: Model, blocks: Blocks, b: int, t: int) -> None:
    """Define the start of a call of block `b` in interval `t`, and its shortest and longest duration."""
    on, start, was_on = stage.on[b, t], stage.start[b, t], at(stage.on, b, t - 1)
    require(stage, start >= on - was_on)
    require(stage, start <= 1 - was_on)
    require(stage, on <= sum(at(stage.start, b, t - back) for back in range(blocks.max_intervals[b])))
    for ahead in range(blocks.min_intervals[b]):
        require(stage, start <= at(stage.on, b, t + ahead))


def add_call_count(stage: Model, blocks: Blocks, b: int) -> None:
    intervals = stage.model().intervals
    require(stage, sum(at(stage.start, b, t) for t in intervals) <= blocks.calls_per_day[b])


def add_energy_recovery(stage: Model, b: int) -> None:
    intervals = stage.model().intervals
    require(stage, sum(at(stage.power, b, t) - at(stage.recovery, b, t) for t in intervals) == 0)


def add_trust_order(model: Model, blocks: Blocks) -> None:
    """Call a less reliable block only while the blocks that precede it are called in full."""
    full_mw = np.minimum(blocks.day_ahead.max_mw, blocks.firm_mw)
    for first, then in blocks.precedence:
        for t in model.intervals:
            require(model, at(model.power, first, t) >= full_mw[first, t] * at(model.on, then, t))


def add_recovery_exclusion(stage: Model, blocks: Blocks, terms: BlockTerms) -> None:
    """Shifted load does not recover while any block of its pool is called."""
    pools = [np.flatnonzero(blocks.pool == pool).tolist() for pool in blocks.pool]
    for b, t in stage.recovery:
        for other in pools[b]:
            if (other, t) in stage.model().on:
                require(
                    stage, stage.recovery[b, t] <= terms.recovery_mw[b, t] * (1 - stage.model().on[other, t])
                )


def add_top_up_limits(stage: Model, blocks: Blocks) -> None:
    """A real-time call lies within a day-ahead call, is no larger, and shares its pool's firm size."""
    model, terms = stage.model(), blocks.day_ahead
    for b, t in stage.on:
        require(stage, stage.on[b, t] <= at(model.on, b, t))
        require(stage, stage.power[b, t] <= at(model.power, b, t))
        if blocks.one_size[b]:
            require(stage, stage.power[b, t] + at(model.power, b, t) <= terms.max_mw[b, t])
    for b, t in stage.recovery:
        if blocks.one_size[b]:
            require(stage, stage.recovery[b, t] + at(model.recovery, b, t) <= terms.recovery_mw[b, t])
    add_firm_limits(stage, blocks)


def add_firm_limits(stage: Model, blocks: Blocks) -> None:
    model = stage.model()
    for pool, t in cells(np.isfinite(blocks.firm_mw)):
        members = np.flatnonzero(blocks.pool == pool).tolist()
        sold = sum(at(model.power, b, t) + at(stage.power, b, t) for b in members)
        require(stage, sold <= blocks.firm_mw[pool, t])


# Released names.
add_quiet_recovery = add_recovery_exclusion
