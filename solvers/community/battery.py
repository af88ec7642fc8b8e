"""The Pyomo MILP that re-dispatches one battery on top of its schedule. Each battery is solved alone."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from flexday.arrays import Floats
from flexday.settings.market import Solver
from flexday.solvers.highs import Model, solve_model


@dataclass(frozen=True)
class BatteryParameters:
    max_kw: float
    """The largest charging power."""
    discharge_kw: float
    capacity_kwh: float
    min_kwh: float
    initial_kwh: float
    efficiency: float
    """One-way efficiency."""
    loss_kw: float
    """Self-discharge."""


@dataclass(frozen=True)
class BatteryCase:
    """One battery's day. Arrays are [interval], and discharge is positive."""

    battery: BatteryParameters
    planned_kw: Floats
    """The power that is already scheduled."""
    least_extra_kw: Floats
    """The lower bound on the change of power, zero or less: how much more it may charge."""
    most_extra_kw: Floats
    worth_per_mwh: Floats
    """What extra output earns, and extra charging costs."""
    interval_hours: float

    @property
    def planned_kwh(self) -> Floats:
        """The charge at each interval's end under the plan."""
        drain_kw = drained_kw(self.planned_kw, self.battery.efficiency) + self.battery.loss_kw
        return np.asarray(self.battery.initial_kwh - np.cumsum(drain_kw) * self.interval_hours)


def drained_kw(power_kw: Floats, efficiency: Floats | float) -> Floats:
    """The rate at which stored energy falls, for this power at the terminals (discharge positive)."""
    return np.where(power_kw > 0, power_kw / efficiency, power_kw * efficiency)


def extra_power_kw(case: BatteryCase, options: Solver) -> Floats:
    """[interval] The most valuable change to the planned power; zero if the solver finds no plan."""
    model = build_model(case)
    if solve_model(model, options).status == "fallback":
        return np.zeros_like(case.planned_kw)
    net_kw = np.array([pyo.value(model.discharge_kw[t] - model.charge_kw[t]) for t in model.intervals])
    return np.asarray(np.clip(net_kw - case.planned_kw, case.least_extra_kw, case.most_extra_kw).round(6))


def build_model(case: BatteryCase) -> Model:
    model = pyo.ConcreteModel()
    model.intervals = pyo.RangeSet(0, len(case.planned_kw) - 1)
    model.charge_kw = pyo.Var(model.intervals, domain=pyo.NonNegativeReals)
    model.discharge_kw = pyo.Var(model.intervals, domain=pyo.NonNegativeReals)
    add_one_direction(model, case)
    add_charge_balance(model, case)
    add_extra_power(model, case)
    return model


def add_one_direction(model: Model, case: BatteryCase) -> None:
    """Forbid charging and discharging at once, which a negative price would reward."""
    model.charging = pyo.Var(model.intervals, domain=pyo.Binary)
    model.one_direction = pyo.ConstraintList()
    for t in model.intervals:
        model.one_direction.add(model.charge_kw[t] <= case.battery.max_kw * model.charging[t])
        model.one_direction.add(model.discharge_kw[t] <= case.battery.discharge_kw * (1 - model.charging[t]))


def add_charge_balance(model: Model, case: BatteryCase) -> None:
    """Track the state of charge, which must end the day as planned.

    It stays within its limits, or no further outside them than the plan already is.
    """
    battery, planned_kwh = case.battery, case.planned_kwh
    model.stored_kwh = pyo.Var(
        model.intervals,
        bounds=lambda _, t: (min(battery.min_kwh, planned_kwh[t]), max(battery.capacity_kwh, planned_kwh[t])),
    )
    model.stored_kwh[model.intervals.last()].fix(planned_kwh[-1])
    model.charge_balance = pyo.ConstraintList()
    for t in model.intervals:
        gain_kw = battery.efficiency * model.charge_kw[t] - model.discharge_kw[t] / battery.efficiency
        before_kwh = model.stored_kwh[t - 1] if t else battery.initial_kwh
        model.charge_balance.add(
            model.stored_kwh[t] == before_kwh + (gain_kw - battery.loss_kw) * case.interval_hours
        )


def add_extra_power(model: Model, case: BatteryCase) -> None:
    """Bound the change from the planned power, and maximise its value."""
    extra_kw = [model.discharge_kw[t] - model.charge_kw[t] - case.planned_kw[t] for t in model.intervals]
    model.extra_power = pyo.Constraint(
        model.intervals, rule=lambda _, t: (case.least_extra_kw[t], extra_kw[t], case.most_extra_kw[t])
    )
    worth = sum(price * kw for price, kw in zip(case.worth_per_mwh.tolist(), extra_kw, strict=True))
    model.worth = pyo.Objective(expr=worth * case.interval_hours / 1000, sense=pyo.maximize)


# Released names.
Battery = BatteryParameters
