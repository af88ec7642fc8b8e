"""The Pyomo MILP in which a consumer category shifts load to minimise its bill on one day.

The chance constraints enter as the case's `firm_kw`. Rebound conserves the day's energy, so the base price
drops out of the bill.
"""

import numpy as np
import pyomo.environ as pyo

from flexday.arrays import Floats
from flexday.settings.market import Solver
from flexday.solvers.highs import Model, solve_model
from flexday.solvers.offers.firm.case import ShiftCase

SIGNS = {"less": 1, "more": -1}
"""The sign of the price change that asks for each direction."""


def solve_day(case: ShiftCase) -> Floats:
    """[hour] The optimal change of load on the case's one day; zero if the solver finds no plan."""
    model = build_model(case)
    if solve_model(model, Solver(gap=0)).status == "fallback":
        return np.zeros(len(model.hours))
    return np.array([model.kw["more", t].value - model.kw["less", t].value for t in model.hours])


def build_model(case: ShiftCase) -> Model:
    model = pyo.ConcreteModel()
    model.hours = pyo.RangeSet(0, case.firm_kw.shape[1] - 1)
    model.ways = pyo.Set(initialize=list(SIGNS))
    model.kw = pyo.Var(model.ways, model.hours, within=pyo.NonNegativeReals)
    model.on = pyo.Var(model.ways, model.hours, within=pyo.Binary)
    model.start = pyo.Var(model.ways, model.hours, bounds=(0, 1))
    add_firm_bounds(model, case)
    add_ramps(model, case)
    add_rebound(model, case)
    add_activations(model, case)
    add_run_lengths(model, case)
    add_bill(model, case)
    return model


def add_firm_bounds(model: Model, case: ShiftCase) -> None:
    """Move load only as the price asks, within the firm flexibility, and in one direction at a time."""

    def bound(m: Model, way: str, t: int) -> Model:
        asked = SIGNS[way] * case.change_per_mwh[0, t] > 0
        return m.kw[way, t] <= asked * case.firm_kw[0, t] * m.on[way, t]

    model.firm = pyo.Constraint(model.ways, model.hours, rule=bound)
    model.one_way = pyo.Constraint(model.hours, rule=lambda m, t: m.on["less", t] + m.on["more", t] <= 1)


def add_ramps(model: Model, case: ShiftCase) -> None:
    """Limit the hourly change of the response in each direction."""
    model.ramps = pyo.Constraint(
        model.ways,
        list(model.hours)[1:],
        rule=lambda m, way, t: (-case.ramp_kw[0], m.kw[way, t] - m.kw[way, t - 1], case.ramp_kw[0]),
    )


def add_rebound(model: Model, case: ShiftCase) -> None:
    """Balance the energy of less and more load within each block of `rebound_hours`."""
    hours = list(model.hours)
    model.rebound = pyo.Constraint(
        hours[:: case.rebound_hours],
        rule=lambda m, first: (
            sum(m.kw["more", t] - m.kw["less", t] for t in hours[first : first + case.rebound_hours]) == 0
        ),
    )


def add_activations(model: Model, case: ShiftCase) -> None:
    """Define the starts of activations, and limit their number in each direction."""
    model.starts = pyo.ConstraintList()
    for way, t in model.on:
        before = model.on[way, t - 1] if t else 0
        model.starts.add(model.start[way, t] >= model.on[way, t] - before)
    model.activations = pyo.Constraint(
        model.ways, rule=lambda m, way: sum(m.start[way, :]) <= case.switching.max_activations
    )


def add_run_lengths(model: Model, case: ShiftCase) -> None:
    """Each activation lasts from `min_hours` to `max_hours`, within the day."""
    hours, rules = len(model.hours), case.switching
    model.run_lengths = pyo.ConstraintList()
    for way, t in model.on:
        for later in range(t + 1, t + rules.min_hours):
            model.run_lengths.add(model.start[way, t] <= (model.on[way, later] if later < hours else 0))
        if t + rules.max_hours < hours:
            window = range(t, t + rules.max_hours + 1)
            model.run_lengths.add(sum(model.on[way, hour] for hour in window) <= rules.max_hours)


def add_bill(model: Model, case: ShiftCase) -> None:
    model.bill = pyo.Objective(
        expr=sum(case.change_per_mwh[0, t] * (model.kw["more", t] - model.kw["less", t]) for t in model.hours)
    )
