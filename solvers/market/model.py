"""The two-stage schedule: one decision the day before, and one more in each scenario."""

import numpy as np
import pyomo.environ as pyo

from flexday.arrays import Flags, Floats
from flexday.settings.market import Solver
from flexday.solvers.highs import Model, solve_model
from flexday.solvers.market.calls import add_calls, at, cells_worth_calling
from flexday.solvers.market.case import MarketCase, Schedule
from flexday.solvers.report import SolveReport


def solve_schedule(case: MarketCase, options: Solver) -> tuple[Schedule, SolveReport]:
    model = build_model(case, *cells_worth_calling(case))
    report = solve_model(model, options)
    return safe_schedule(case) if report.status == "fallback" else read_schedule(model, case), report


def build_model(case: MarketCase, day_ahead_cells: Flags, real_time_cells: Flags) -> Model:
    model = pyo.ConcreteModel()
    model.intervals = pyo.RangeSet(0, len(case.load_kw) - 1)
    model.position = pyo.Var(model.intervals)
    model.wind = pyo.Var(model.intervals, bounds=lambda _, t: (0, case.wind_kw[t]))
    add_calls(model, case.offers, day_ahead_cells)
    add_day_ahead_balance(model, case)
    add_trust_order(model, case)
    add_feeder_needs(model, case)

    model.scenario = pyo.Block(range(len(case.scenarios.probability)))
    for index, stage in model.scenario.items():
        add_real_time_trades(stage, case, index)
        add_calls(stage, case.offers, real_time_cells[index])
        add_top_up_limits(stage, case)
        add_real_time_balance(stage, case, index)
    add_expected_cost(model, case)
    return model


def add_day_ahead_balance(model: Model, case: MarketCase) -> None:
    model.balance = pyo.Constraint(
        model.intervals,
        rule=lambda m, t: (
            m.position[t] + m.wind[t] + _curtailed(m, case, t) == case.load_kw[t] - case.pv_kw[t]
        ),
    )


def add_trust_order(model: Model, case: MarketCase) -> None:
    model.trust_order = pyo.ConstraintList()
    for first, then in case.offers.precedence:
        for t in model.intervals:
            if (then, t) in model.cells and (full_kw := case.offers.max_kw[first, t]) > 0:
                model.trust_order.add(at(model.power, first, t) >= full_kw * model.on[then, t])


def add_feeder_needs(model: Model, case: MarketCase) -> None:
    needs = case.needs
    model.breach = pyo.Var(range(len(needs.intervals)), within=pyo.NonNegativeReals)
    model.needs = pyo.ConstraintList()
    for need, t in enumerate(needs.intervals):
        relieved = sum(
            relief * at(model.power, b, t) for b, relief in enumerate(needs.relief[need]) if relief
        )
        model.needs.add(relieved + model.breach[need] >= needs.excess_kva[need])


def add_real_time_trades(stage: Model, case: MarketCase, index: int) -> None:
    intervals = stage.model().intervals
    stage.shortfall = pyo.Var(intervals, within=pyo.NonNegativeReals)
    stage.surplus = pyo.Var(intervals, within=pyo.NonNegativeReals)
    stage.spill = pyo.Var(intervals, bounds=lambda _, t: (0, case.scenarios.wind_kw[index, t]))


def add_top_up_limits(stage: Model, case: MarketCase) -> None:
    """Real-time power comes on top of the day-ahead amount, may not exceed it, and no kW is sold twice."""
    stage.top_up = pyo.ConstraintList()
    for block, t in stage.cells:
        day_ahead = at(stage.model().power, block, t)
        stage.top_up.add(stage.power[block, t] <= day_ahead)
        stage.top_up.add(stage.power[block, t] + day_ahead <= case.offers.max_kw[block, t])


def add_real_time_balance(stage: Model, case: MarketCase, index: int) -> None:
    model, net_kw = stage.model(), _net_load_kw(case)[index]

    def balance(s: Model, t: int) -> Model:
        curtailed = _curtailed(model, case, t) + _curtailed(s, case, t)
        return model.position[t] + s.shortfall[t] - s.surplus[t] - s.spill[t] + curtailed == net_kw[t]

    stage.balance = pyo.Constraint(model.intervals, rule=balance)


def add_expected_cost(model: Model, case: MarketCase) -> None:
    def calls(stage: Model) -> Model:
        return sum(case.offers.cost_per_mwh[cell] * stage.power[cell] for cell in stage.cells)

    def trades(stage: Model, index: int) -> Model:
        bought, sold = case.shortfall_per_mwh[index], case.surplus_per_mwh[index]
        return sum(bought[t] * stage.shortfall[t] - sold[t] * stage.surplus[t] for t in model.intervals)

    position = sum(case.day_ahead_per_mwh[t] * model.position[t] for t in model.intervals)
    breaches = case.needs.breach_per_mwh * sum(model.breach.values())
    later = sum(case.scenarios.probability[i] * (trades(s, i) + calls(s)) for i, s in model.scenario.items())
    model.cost = pyo.Objective(expr=(position + calls(model) + breaches + later) * case.interval_hours / 1000)


def read_schedule(model: Model, case: MarketCase) -> Schedule:
    def series(variable: Model) -> Floats:
        return np.array([variable[t].value for t in model.intervals], dtype=float)

    def calls(stage: Model) -> Floats:
        power_kw = np.zeros_like(case.offers.max_kw)
        for cell in stage.cells:
            power_kw[cell] = stage.power[cell].value * round(stage.on[cell].value)
        return np.clip(power_kw, 0, case.offers.max_kw)

    stages = list(model.scenario.values())
    return Schedule(
        position_kw=series(model.position),
        wind_kw=series(model.wind),
        curtail_kw=calls(model),
        shortfall_kw=np.array([series(stage.shortfall) for stage in stages]),
        surplus_kw=np.array([series(stage.surplus) for stage in stages]),
        spill_kw=np.array([series(stage.spill) for stage in stages]),
        real_time_curtail_kw=np.array([calls(stage) for stage in stages]),
    )


def safe_schedule(case: MarketCase) -> Schedule:
    """Buy the forecast and call nobody."""
    position_kw = case.load_kw - case.pv_kw - case.wind_kw
    missing_kw = _net_load_kw(case) - position_kw
    return Schedule(
        position_kw=position_kw,
        wind_kw=case.wind_kw,
        curtail_kw=np.zeros_like(case.offers.max_kw),
        shortfall_kw=np.maximum(missing_kw, 0),
        surplus_kw=np.maximum(-missing_kw, 0),
        spill_kw=np.zeros_like(missing_kw),
        real_time_curtail_kw=np.zeros((len(missing_kw), *case.offers.max_kw.shape)),
    )


def _curtailed(stage: Model, case: MarketCase, interval: int) -> Model:
    return sum(at(stage.power, block, interval) for block in range(len(case.offers.max_kw)))


def _net_load_kw(case: MarketCase) -> Floats:
    return case.scenarios.load_kw - case.scenarios.pv_kw - case.scenarios.wind_kw
