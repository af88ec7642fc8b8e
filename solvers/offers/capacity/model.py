"""The Pyomo LP in which a household keeps its capacity limits at the least disutility.

`cut` is a load's base less its planned power. The objective is in kWh times a price per MWh, so that the dual
of a limit, whose row is in kWh, is a price per MWh.
"""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from flexday.arrays import Floats
from flexday.solvers.highs import Model
from flexday.solvers.offers.capacity.household import Household, HouseholdBattery

UNLIMITED_KW = 1e6
"""Stands in for an infinite limit."""


def build_model(household: Household, limit_kw: Floats, samples: Iterable[int] | None = None) -> Model:
    """Build the LP for [window] limits. The worst case is taken over `samples`, by default all of them."""
    model = pyo.ConcreteModel()
    model.intervals = pyo.RangeSet(0, len(household.fixed_kw) - 1)
    model.loads = pyo.Set(initialize=range(len(household.base_kw)))
    model.cut = pyo.Var(model.loads, model.intervals, bounds=lambda _, j, t: (0, household.room_kw[j, t]))
    add_recourse(model, household)
    add_load_bounds(model, household)
    model.battery = pyo.Block(range(len(household.batteries)))
    for block, battery in zip(model.battery.values(), household.batteries, strict=True):
        add_storage(block, battery, household.interval_hours)
    add_limits(model, household, limit_kw)
    add_risk(model, household, range(len(household.error_kw)) if samples is None else samples)
    add_disutility(model, household)
    return model


def add_recourse(model: Model, household: Household) -> None:
    """Add the piecewise affine recourse: the loads share any PV error, so that it cancels at the meter."""
    model.uncertain = pyo.Set(initialize=np.flatnonzero(np.add(*household.absorbed_kw) > 1e-9).tolist())
    model.sides = pyo.Set(initialize=["surplus", "deficit"])
    model.share = pyo.Var(model.sides, model.loads, model.uncertain, within=pyo.NonNegativeReals)
    model.shared = pyo.Constraint(
        model.sides, model.uncertain, rule=lambda m, side, t: sum(m.share[side, j, t] for j in m.loads) == 1
    )
    # With each error's price as a variable, a sample's row has two terms an interval, however many loads.
    model.error_price = pyo.Var(model.sides, model.uncertain, within=pyo.NonNegativeReals)
    model.priced = pyo.Constraint(
        model.sides,
        model.uncertain,
        rule=lambda m, side, t: (
            m.error_price[side, t]
            == sum(household.disutility_per_mwh[j] * m.share[side, j, t] for j in m.loads)
        ),
    )


def add_load_bounds(model: Model, household: Household) -> None:
    """Keep each load within its range at the two extreme errors, and so at every sample."""
    surplus_kw, deficit_kw = household.absorbed_kw
    model.under_base = pyo.Constraint(
        model.loads,
        model.uncertain,
        rule=lambda m, j, t: surplus_kw[t] * m.share["surplus", j, t] <= m.cut[j, t],
    )
    model.over_least = pyo.Constraint(
        model.loads,
        model.uncertain,
        rule=lambda m, j, t: (
            m.cut[j, t] + deficit_kw[t] * m.share["deficit", j, t] <= household.room_kw[j, t]
        ),
    )


def add_storage(block: Model, battery: HouseholdBattery, hours: float) -> None:
    """Add a battery's state of charge, which must end the day no lower than it began."""
    intervals = block.model().intervals
    # A battery that leaks faster than it can charge could not end the day as it began.
    loss_kw = min(battery.loss_kw, battery.efficiency * battery.charge_kw)
    block.charge = pyo.Var(intervals, bounds=(0, battery.charge_kw))
    block.discharge = pyo.Var(intervals, bounds=lambda _, t: (0, battery.discharge_kw[t]))
    block.stored = pyo.Var(intervals, bounds=(battery.min_kwh, battery.capacity_kwh))
    block.stored[intervals.last()].setlb(battery.initial_kwh)

    def balance(b: Model, t: int) -> Model:
        gained_kw = battery.efficiency * b.charge[t] - b.discharge[t] / battery.efficiency - loss_kw
        return b.stored[t] == (b.stored[t - 1] if t else battery.initial_kwh) + gained_kw * hours

    block.balance = pyo.Constraint(intervals, rule=balance)
    block.wear = pyo.Expression(expr=battery.cost_per_mwh * sum(block.discharge.values()) * hours)


def add_limits(model: Model, household: Household, limit_kw: Floats) -> None:
    """Limit each window's mean load. What the flexible loads cannot give is shed from the fixed load."""
    model.windows = pyo.RangeSet(0, len(limit_kw) - 1)
    model.shortfall_kwh = pyo.Var(model.windows, within=pyo.NonNegativeReals)
    # A variable with equal bounds, so that a sweep can change the limit without touching the rows.
    allowed_kwh = allowance_kwh(household, limit_kw)
    model.allowance_kwh = pyo.Var(model.windows, bounds=lambda _, w: (allowed_kwh[w], allowed_kwh[w]))

    def limit(m: Model, window: int) -> Model:
        change_kw = sum(
            sum(b.charge[t] - b.discharge[t] for b in m.battery.values()) - sum(m.cut[j, t] for j in m.loads)
            for t in np.flatnonzero(household.window_of == window).tolist()
        )
        return change_kw * household.interval_hours - m.shortfall_kwh[window] <= m.allowance_kwh[window]

    model.limit = pyo.Constraint(model.windows, rule=limit)


def allowance_kwh(household: Household, limit_kw: Floats) -> Floats:
    """[window] The energy that the limit allows beyond the forecast; negative if it requires a reduction."""
    beyond_kw = np.minimum(limit_kw - household.by_window(household.net_kw), UNLIMITED_KW)
    return np.asarray(beyond_kw * household.window_hours)


def add_risk(model: Model, household: Household, samples: Iterable[int]) -> None:
    """`risk` is what the errors add to the disutility: on average, or in the worst sample."""
    surplus_kw, deficit_kw = household.absorbed_errors_kw
    if household.risk == "expected":
        cases = [(surplus_kw.mean(axis=0), deficit_kw.mean(axis=0))]
    else:
        cases = [(surplus_kw[sample], deficit_kw[sample]) for sample in samples]
    price = model.error_price
    model.risk = pyo.Var()
    model.cases = pyo.ConstraintList()
    for surplus, deficit in cases:
        added = sum(
            deficit[t] * price["deficit", t] - surplus[t] * price["surplus", t] for t in model.uncertain
        )
        model.cases.add(model.risk >= added * household.interval_hours)


def add_disutility(model: Model, household: Household) -> None:
    """Minimise the disutility of planned curtailment and of PV errors, battery wear and lost load."""
    planned = sum(household.disutility_per_mwh[j] * cut for (j, _), cut in model.cut.items())
    wear = sum(block.wear for block in model.battery.values())
    lost = household.lost_load_per_mwh * sum(model.shortfall_kwh.values())
    model.disutility = pyo.Objective(expr=planned * household.interval_hours + model.risk + wear + lost)
