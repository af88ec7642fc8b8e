"""Constraints of generating units and batteries. `u` is a unit and `t` an interval."""

from itertools import product

import numpy as np
import pyomo.environ as pyo

from flexday.solvers.highs import Model
from flexday.solvers.market.reference.calls import require
from flexday.solvers.market.resources import Batteries, Units


def add_units(model: Model, units: Units) -> None:
    index = model.units, model.intervals
    model.running = pyo.Var(*index, within=pyo.Binary)
    model.starts, model.stops = pyo.Var(*index, bounds=(0, 1)), pyo.Var(*index, bounds=(0, 1))
    model.output = pyo.Var(*index, within=pyo.NonNegativeReals)
    model.up, model.down = (
        pyo.Var(*index, bounds=lambda _, u, t: (0, units.reserve_mw[u])) for _ in range(2)
    )
    for u, t in product(*index):
        add_output_limits(model, units, u, t)
        if t or not np.isnan(units.was_on[u]):
            add_change_rules(model, units, u, t)
    add_technology_limits(model, units)


def add_output_limits(model: Model, units: Units, u: int, t: int) -> None:
    """Keep output and reserve within the unit's range, and fix its status where that is given."""
    on = model.running[u, t]
    require(model, model.output[u, t] + model.up[u, t] <= units.max_mw[u] * on)
    require(model, model.output[u, t] - model.down[u, t] >= units.min_mw[u] * on)
    if not units.available[u, t]:
        require(model, on == 0)
    elif t < units.held_intervals[u]:
        require(model, on == units.was_on[u])


def add_technology_limits(model: Model, units: Units) -> None:
    for first, t in product(np.flatnonzero(np.isfinite(units.technology_mw)), model.intervals):
        total = sum(model.output[u, t] for u in model.units if units.technology[u] == first)
        require(model, total <= units.technology_mw[first])


def add_change_rules(model: Model, units: Units, u: int, t: int) -> None:
    """Add the constraints that link interval `t` to the one before it."""
    was_on, was_mw = (
        (model.running[u, t - 1], model.output[u, t - 1]) if t else (units.was_on[u], units.was_mw[u])
    )
    add_minimum_times(model, units, u, t, was_on)
    add_ramp_limits(model, units, u, t, was_on, was_mw)


def add_minimum_times(model: Model, units: Units, u: int, t: int, was_on: Model) -> None:
    on = model.running[u, t]
    require(model, on - was_on == model.starts[u, t] - model.stops[u, t])
    started, stopped = (
        sum(changes[u, since] for since in range(max(t + 1 - max(least[u], 1), 0), t + 1))
        for changes, least in (
            (model.starts, units.min_up_intervals),
            (model.stops, units.min_down_intervals),
        )
    )
    require(model, started <= on)
    require(model, stopped <= 1 - on)


def add_ramp_limits(model: Model, units: Units, u: int, t: int, was_on: Model, was_mw: Model) -> None:
    on, output = model.running[u, t], model.output[u, t]
    if (ramp := units.ramp_mw[u]) < units.max_mw[u]:
        edge = max(ramp, units.min_mw[u])
        require(model, output - was_mw <= ramp * was_on + edge * model.starts[u, t])
        require(model, was_mw - output <= ramp * on + edge * model.stops[u, t])


def add_deployment(stage: Model) -> None:
    model = stage.model()
    stage.up, stage.down = (
        pyo.Var(model.units, model.intervals, within=pyo.NonNegativeReals) for _ in range(2)
    )
    for cell in stage.up:
        require(stage, stage.up[cell] <= model.up[cell])
        require(stage, stage.down[cell] <= model.down[cell])


def add_batteries(model: Model, batteries: Batteries, hours: float) -> None:
    index = range(len(batteries.names)), model.intervals
    model.charging = pyo.Var(*index, within=pyo.Binary)
    model.charge, model.discharge = (pyo.Var(*index, within=pyo.NonNegativeReals) for _ in range(2))
    for b, efficiency in enumerate(batteries.efficiency):
        stored = 0
        for t in model.intervals:
            require(model, model.charge[b, t] <= batteries.charge_mw[b, t] * model.charging[b, t])
            require(model, model.discharge[b, t] <= batteries.discharge_mw[b, t] * (1 - model.charging[b, t]))
            stored = stored + hours * (efficiency * model.charge[b, t] - model.discharge[b, t] / efficiency)
            require(model, (batteries.lowest_mwh[b, t], stored, batteries.highest_mwh[b]))
        require(model, stored >= 0)
