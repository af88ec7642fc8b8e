"""The Pyomo model's two stages, power balances, feeder constraints and objective."""

from collections import defaultdict
from itertools import product

import numpy as np
import pyomo.environ as pyo

from flexday.arrays import Floats
from flexday.settings.market import Solver
from flexday.solvers.highs import Model, solve_model
from flexday.solvers.market.case import MarketCase, Penalties, Scenarios
from flexday.solvers.market.reference import calls
from flexday.solvers.market.reference.calls import at, require
from flexday.solvers.market.reference.supply import add_batteries, add_deployment, add_units
from flexday.solvers.report import SolveReport


def solve_reference(case: MarketCase, gap: float, seconds: float) -> tuple[list[Floats] | None, SolveReport]:
    """Solve, and return the binaries of units, batteries, day-ahead calls and real-time calls, or None."""
    model = build_reference(case)
    report = solve_model(model, Solver(gap=gap, time_limit_seconds=seconds))
    if report.status == "fallback":
        return None, report

    def chosen(variable: Model, count: int) -> Floats:
        values = np.zeros((count, case.intervals))
        for cell in variable:
            values[cell] = round(variable[cell].value or 0)
        return values

    blocks = len(case.blocks.names)
    first = [chosen(model.running, len(model.units)), chosen(model.charging, len(case.batteries.names))]
    later = np.array([chosen(stage.on, blocks) for stage in model.scenario.values()])
    return [*first, chosen(model.on, blocks), later], report


def build_reference(case: MarketCase) -> Model:
    model, blocks = pyo.ConcreteModel(), case.blocks
    model.intervals, model.units = range(case.intervals), range(len(case.units.names))
    model.rules = pyo.ConstraintList()
    model.position = pyo.Var(model.intervals, bounds=(0, 0) if case.on_grid else None)
    model.breach = pyo.Var(range(case.needs.clearing.shape[1]), within=pyo.NonNegativeReals)
    add_units(model, case.units)
    add_batteries(model, case.batteries, case.interval_hours)
    calls.add_calls(model, blocks, blocks.day_ahead)
    calls.add_recovery_exclusion(model, blocks, blocks.day_ahead)
    calls.add_trust_order(model, blocks)
    add_balances(model, case, case.forecast)

    model.scenario = pyo.Block(range(len(case.scenarios)))
    for index, stage in model.scenario.items():
        stage.rules = pyo.ConstraintList()
        add_deployment(stage)
        calls.add_calls(stage, blocks, blocks.real_time)
        calls.add_recovery_exclusion(stage, blocks, blocks.real_time)
        calls.add_top_up_limits(stage, blocks)
        add_balances(stage, case, case.scenarios.only(index))
        add_feeder_constraints(stage, case)
    add_cost(model, case)
    return model


def add_balances(stage: Model, case: MarketCase, outcome: Scenarios) -> None:
    """Add a stage's power balance at each bus, and the branch limits, with DC flows from voltage angles."""
    network, farm_mw, sheddable_mw = case.network, outcome.farm_mw[0], outcome.sheddable_mw[0]
    places = range(len(network.buses)), range(case.intervals)
    stage.spill = pyo.Var(range(len(farm_mw)), places[1], bounds=lambda _, *cell: (0, farm_mw[cell]))
    on_grid, most = case.on_grid, 0 if stage is stage.model() else None
    stage.shortfall = pyo.Var(*places, bounds=lambda _, *cell: (0, sheddable_mw[cell] if on_grid else most))
    stage.surplus = pyo.Var(*places, bounds=(0, None if on_grid else most))
    stage.angle = pyo.Var(*places, bounds=lambda _, bus, t: (None, None) if bus else (0, 0))

    supply = _supplies(stage, case, farm_mw)
    for branch, t in product(range(len(network.branches)), places[1]):
        start, end, rating = network.from_bus[branch], network.to_bus[branch], network.rating_mw[branch]
        flow = (stage.angle[start, t] - stage.angle[end, t]) / network.reactance_pu[branch]
        if np.isfinite(rating):
            require(stage, (-rating, flow, rating))
        supply[start, t].append(-flow)
        supply[end, t].append(flow)
    for cell in product(*places):
        slack = stage.shortfall[cell] - stage.surplus[cell]
        require(stage, sum(supply[cell]) + slack == outcome.load_mw[0][cell] - outcome.fixed_mw[0][cell])


def add_feeder_constraints(stage: Model, case: MarketCase) -> None:
    """Add one scenario's feeder limits. A real-time call counts only where it worsens a limit."""
    model, needs, blocks = stage.model(), case.needs, range(len(case.blocks.names))
    for t, excess, relief, clearing in zip(
        needs.intervals.tolist(),
        needs.excess_mva,
        needs.relief.toarray(),
        needs.clearing.toarray(),
        strict=True,
    ):
        supplies = [
            *(at(model.power, b, t) - at(model.recovery, b, t) for b in blocks),
            *(model.output[u, t] for u in model.units),
            *(model.discharge[b, t] - model.charge[b, t] for b in range(len(case.batteries.names))),
        ]
        planned = sum(per_mw * supply for per_mw, supply in zip(relief, supplies, strict=True) if per_mw)
        harm = sum(
            max(relief[b], 0) * at(stage.recovery, b, t) - min(relief[b], 0) * at(stage.power, b, t)
            for b in blocks
        )
        cleared = sum(clearing[breach] * model.breach[breach] for breach in np.flatnonzero(clearing))
        require(stage, planned - harm + cleared >= excess)


def add_cost(model: Model, case: MarketCase) -> None:
    """Minimise the first-stage cost plus a mix of the mean and the CVaR of the second-stage cost."""
    later = [_real_time_cost(stage, case, index) for index, stage in model.scenario.items()]
    probability, weight, tail = case.scenarios.probability, case.risk_weight, 0
    if weight:
        model.threshold, model.beyond = pyo.Var(), pyo.Var(range(len(later)), within=pyo.NonNegativeReals)
        for index, cost in enumerate(later):
            require(model, model.beyond[index] >= cost - model.threshold)
        tail = model.threshold + sum(p * model.beyond[i] for i, p in enumerate(probability)) / case.risk_tail
    expected = sum(p * cost for p, cost in zip(probability, later, strict=True))
    model.cost = pyo.Objective(expr=_day_ahead_cost(model, case) + (1 - weight) * expected + weight * tail)


def _supplies(stage: Model, case: MarketCase, farm_mw: Floats) -> dict[tuple[int, int], list[Model]]:
    model, supply = stage.model(), defaultdict(list)
    for t in model.intervals:
        supply[0, t].append(model.position[t])
    parts = [
        (case.units.bus, model.output, 1),
        (case.batteries.bus, model.discharge, 1),
        (case.batteries.bus, model.charge, -1),
        (case.blocks.bus, model.power, 1),
        (case.blocks.bus, model.recovery, -1),
    ]
    if stage is not model:
        parts += [(case.units.bus, stage.up, 1), (case.units.bus, stage.down, -1)]
        parts += [(case.blocks.bus, stage.power, 1), (case.blocks.bus, stage.recovery, -1)]
    for bus, variable, sign in parts:
        for item, t in variable:
            supply[bus[item], t].append(sign * variable[item, t])
    for farm, t in stage.spill:
        supply[case.farms.bus[farm], t].append(farm_mw[farm, t] - stage.spill[farm, t])
    return supply


def _day_ahead_cost(model: Model, case: MarketCase) -> Model:
    units, market = case.units, case.market
    hourly = (
        _priced(model.output, units.cost_per_mwh[:, None])
        + _priced(model.running, units.no_load_cost_per_hour[:, None])
        + _priced(model.up, units.reserve_up_cost_per_mwh[:, None])
        + _priced(model.down, units.reserve_down_cost_per_mwh[:, None])
        + _priced(model.discharge, case.batteries.cost_per_mwh[:, None])
        + _priced(model.power, case.blocks.day_ahead.cost_per_mwh)
        + case.needs.breach_per_mwh * sum(model.breach.values())
    )
    if isinstance(market, Penalties):
        hourly += market.shed_per_mwh * sum(model.shortfall.values())
        hourly += market.surplus_per_mwh * sum(model.surplus.values())
    else:
        hourly += sum(market[t] * model.position[t] for t in model.intervals)
    starts = _priced(model.starts, units.start_cost[:, None])
    return hourly * case.interval_hours + starts + _priced(model.stops, units.stop_cost[:, None])


def _real_time_cost(stage: Model, case: MarketCase, index: int) -> Model:
    spill_per_mwh = case.market.spill_per_mwh if isinstance(case.market, Penalties) else 0
    return case.interval_hours * (
        _priced(stage.up, case.units.deploy_up_per_mwh[:, None])
        + _priced(stage.down, case.units.deploy_down_per_mwh[:, None])
        + _priced(stage.power, case.blocks.real_time.cost_per_mwh)
        + _priced(stage.shortfall, case.shortfall_per_mwh[[index]])
        - _priced(stage.surplus, case.surplus_per_mwh[[index]])
        + spill_per_mwh * sum(stage.spill.values())
    )


def _priced(variable: Model, price: Floats) -> Model:
    """The sum of an [item, interval] variable times its prices, whose axes of length one broadcast."""
    items, intervals = price.shape
    return sum(price[item % items, t % intervals] * each for (item, t), each in variable.items())


# Released names.
add_feeder_needs = add_feeder_constraints
