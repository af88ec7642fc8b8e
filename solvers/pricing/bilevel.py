"""The bi-level tariff model of Marrero et al. as one Pyomo MILP, by the customers' KKT conditions.

A rational customer chooses the shift x from their usual load that minimises price·x, within bounds on x,
within ramp limits on its steps, and with Σx fixed. Each of the four `SIDES` of those limits has a dual
variable, and a binary that says whether the dual or the slack is zero.
"""

import numpy as np
import pyomo.environ as pyo

from flexday.arrays import Floats
from flexday.settings.market import Solver
from flexday.solvers.highs import Model, solve_model
from flexday.solvers.pricing.case import PricingCase
from flexday.solvers.report import SolveReport

SIDES = {"low": -1, "high": 1, "fall": -1, "rise": 1}
"""Each limit has the form sign·(shift or step) ≤ sign·bound, where the bound is the field `<side>_kw`."""
RAMPS = ("fall", "rise")


def solve_bilevel(case: PricingCase, options: Solver) -> tuple[tuple[Floats, Floats] | None, SolveReport]:
    """The [class, interval] prices and [customer, interval] shifts, or None if none were found in time."""
    model = build_model(case)
    report = solve_model(model, options)
    if report.status == "fallback":
        return None, report
    price_per_mwh, shift_kw = (
        np.reshape([cell.value for cell in variable.values()], (-1, case.levers.intervals))
        for variable in (model.price, model.shift)
    )
    return (price_per_mwh, shift_kw), report


def build_model(case: PricingCase) -> Model:
    """The single-level MILP, which maximises sales less costs."""
    model, customers = pyo.ConcreteModel(), case.customers
    model.customers, model.intervals = (pyo.RangeSet(0, size - 1) for size in customers.usual_kw.shape)
    model.price = pyo.Var(
        range(case.classes), model.intervals, bounds=(case.rules.min_per_mwh, case.rules.max_per_mwh)
    )
    model.shift = pyo.Var(
        model.customers,
        model.intervals,
        bounds=lambda _, c, t: (customers.low_kw[c, t], customers.high_kw[c, t]),
    )
    add_price_rules(model, case)
    add_customer_limits(model, case)
    add_stationarity(model, case)
    add_complementarity(model, case)
    add_control_variables(model, case)
    add_feeder_limits(model, case)
    model.value_of_day = pyo.Objective(
        expr=case.mwh_per_kw * (sales(model, case) - costs(model, case)), sense=pyo.maximize
    )
    return model


def add_price_rules(model: Model, case: PricingCase) -> None:
    """The caps of `PriceRules`: Σ weight·price ≤ budget, for each cap and class."""
    weights, budgets = case.rules.weights, case.rules.budgets
    model.price_rules = pyo.Constraint(
        range(len(weights)),
        range(case.classes),
        rule=lambda m, cap, k: (
            sum(weights[cap, k, t] * m.price[k, t] for t in m.intervals) <= budgets[cap, k]
        ),
    )


def add_customer_limits(model: Model, case: PricingCase) -> None:
    """Primal feasibility: each customer's ramp limits and energy. The shift's bounds are on the variable."""
    model.limits = pyo.Set(
        initialize=[
            (side, c, t)
            for side in SIDES
            for c in model.customers
            for t in model.intervals
            if t or side not in RAMPS
        ]
    )
    model.ramps = pyo.Constraint(
        model.limits,
        rule=lambda m, side, c, t: slack(m, case, side, c, t) >= 0 if side in RAMPS else pyo.Constraint.Skip,
    )
    model.energy = pyo.Constraint(
        model.customers,
        rule=lambda m, c: sum(m.shift[c, t] for t in m.intervals) == case.customers.owed_kw[c],
    )


def add_stationarity(model: Model, case: PricingCase) -> None:
    """Stationarity of each customer's Lagrangian in each shift, and dual feasibility.

    The energy's dual is bounded by the lowest and the highest price. This loses no solution, because beyond
    them every shift is already at its extreme.
    """
    model.energy_dual = pyo.Var(model.customers, bounds=(case.rules.min_per_mwh, case.rules.max_per_mwh))
    model.dual = pyo.Var(model.limits, within=pyo.NonNegativeReals)

    def balance(m: Model, c: int, t: int) -> Model:
        own = sum(sign * m.dual[side, c, t] for side, sign in SIDES.items() if (side, c, t) in m.limits)
        later = sum(SIDES[side] * m.dual[side, c, t + 1] for side in RAMPS if (side, c, t + 1) in m.limits)
        return m.price[case.class_of[c], t] - m.energy_dual[c] + own - later == 0

    model.stationarity = pyo.Constraint(model.customers, model.intervals, rule=balance)


def add_complementarity(model: Model, case: PricingCase) -> None:
    """Complementary slackness, by a binary and two big-M constraints for each limit.

    A slack is at most the distance between its lower and upper limit. The duals form a flow along the day,
    whose injection in each interval is the price less the energy's dual. So no dual needs to exceed the
    number of intervals times the range of prices.
    """
    customers, most_dual = (
        case.customers,
        len(model.intervals) * (case.rules.max_per_mwh - case.rules.min_per_mwh),
    )
    band_kw, swing_kw = customers.high_kw - customers.low_kw, customers.rise_kw - customers.fall_kw
    width_kw = {side: swing_kw if side in RAMPS else band_kw for side in SIDES}
    model.open = pyo.Set(
        initialize=[(side, c, t) for side, c, t in model.limits if width_kw[side][c, t] > 0], dimen=3
    )
    model.binds = pyo.Var(model.open, within=pyo.Binary)
    model.dual_only_if_binding = pyo.Constraint(
        model.open, rule=lambda m, *limit: m.dual[limit] <= most_dual * m.binds[limit]
    )
    model.slack_only_if_not = pyo.Constraint(
        model.open,
        rule=lambda m, side, c, t: (
            slack(m, case, side, c, t) <= width_kw[side][c, t] * (1 - m.binds[side, c, t])
        ),
    )


def add_control_variables(model: Model, case: PricingCase) -> None:
    """The feeder's controls and their constraints, taken from `ControlVariables`."""
    levers, (rules, ceiling) = case.levers, case.levers.rules
    model.lever = pyo.Var(range(levers.most.size), bounds=lambda _, column: (0, levers.most.flat[column]))
    for column in levers.columns["support"].flat:
        model.lever[column].domain = pyo.Binary
    model.lever_rules = pyo.ConstraintList()
    for row, top in zip(rules, ceiling, strict=True):
        if row.nnz:
            model.lever_rules.add(
                sum(w * model.lever[i] for i, w in zip(row.indices, row.data, strict=True)) <= top
            )


def add_feeder_limits(model: Model, case: PricingCase) -> None:
    """The feeder's tightened limits, each with a penalised slack. Rows that can never bind are left out."""
    limits, levers, customers = case.circuit.limits, case.levers, case.customers
    relief, effect = (
        limits.relief(case.node_of, case.kvar_per_kw),
        levers.effect(limits.per_kw, limits.per_kvar),
    )
    highest_kva = (
        case.circuit.excess_kva
        + np.maximum(relief, 0) @ customers.high_kw
        + np.minimum(relief, 0) @ customers.low_kw
        + np.maximum(effect, 0) @ np.nan_to_num(levers.most, posinf=0)
    )
    model.at_risk = pyo.Set(
        initialize=[tuple(cell) for cell in np.argwhere(highest_kva > 0).tolist()], dimen=2
    )
    model.excess = pyo.Var(model.at_risk, within=pyo.NonNegativeReals)

    def holds(m: Model, row: int, t: int) -> Model:
        moved = sum(relief[row, c] * m.shift[c, t] for c in np.flatnonzero(relief[row]))
        remedied = sum(
            effect[row, i] * m.lever[i * levers.intervals + t] for i in np.flatnonzero(effect[row])
        )
        return case.circuit.excess_kva[row, t] + moved + remedied <= m.excess[row, t]

    model.feeder_limits = pyo.Constraint(model.at_risk, rule=holds)


def slack(model: Model, case: PricingCase, side: str, c: int, t: int) -> Model:
    """The distance of customer `c` from one side of their limits in interval `t`."""
    moved = model.shift[c, t] - model.shift[c, t - 1] if side in RAMPS else model.shift[c, t]
    return SIDES[side] * (getattr(case.customers, f"{side}_kw")[c, t] - moved)


def sales(model: Model, case: PricingCase) -> Model:
    """The revenue. By strong duality, the bilinear price·x equals the customers' linear dual objective."""
    customers = case.customers
    return (
        sum(case.class_usual_kw[cell] * price for cell, price in model.price.items())
        + sum(customers.owed_kw[c] * dual for c, dual in model.energy_dual.items())
        - sum(
            SIDES[side] * getattr(customers, f"{side}_kw")[c, t] * dual
            for (side, c, t), dual in model.dual.items()
        )
    )


def costs(model: Model, case: PricingCase) -> Model:
    """Wholesale energy, the controls, and the penalty on violations."""
    return (
        float((case.wholesale_per_mwh * case.class_usual_kw).sum())
        + sum(case.wholesale_per_mwh[t] * shift for (_, t), shift in model.shift.items())
        + sum(case.levers.cost_per_mwh.flat[column] * lever for column, lever in model.lever.items())
        + case.levers.breach_per_mwh * sum(model.excess.values())
    )


# Released names.
add_levers = add_control_variables
