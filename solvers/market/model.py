"""Builds the two-stage stochastic unit commitment: day-ahead decisions, and recourse in each scenario.

The formulation is in docs/models/market.md. A function that adds priced variables also returns their cost.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from flexday.arrays import Flags, Floats, Ints, sum_by
from flexday.solvers.market.calls import add_calls, add_pool_limits, add_top_up_limits, add_trust_order
from flexday.solvers.market.case import MarketCase, Penalties, Scenarios
from flexday.solvers.market.milp import TOLERANCE, Builder, Linear, Milp, Rows
from flexday.solvers.market.network import TransmissionGrid
from flexday.solvers.market.plan import Calls, DayAhead, RealTime, ScheduleDecisions, Slack, leaves
from flexday.solvers.market.supply import add_batteries, add_deployment, add_units

SMALL_SYSTEM_MW = 100
"""A system whose load stays below this is solved in kW."""


@dataclass(frozen=True)
class FixedDecisions:
    """The decisions that a recourse solve must keep."""

    day_ahead: DayAhead[Floats]
    top_ups: Calls[Floats] | None = None
    """The real-time calls so far. They are fixed before the interval `open_from`, and may only grow after."""
    open_from: int = 0


@dataclass(frozen=True)
class Injections:
    """The net power injected at each bus: matrix·x + constant, as [1 + scenario, bus, interval]."""

    network: TransmissionGrid
    matrix: Any
    constant_mw: Floats
    balanced: Flags
    """[1 + scenario] Whether the stage has a power balance. The forecast comes first."""
    scale: float

    def flow_mw(self, solution: Floats) -> Floats:
        injected_mw = (self.matrix @ solution).reshape(self.constant_mw.shape) + self.constant_mw
        return np.asarray(self.network.shift_factors @ injected_mw * self.balanced[:, None, None])

    def overloaded(self, solution: Floats) -> Flags:
        """[1 + scenario, branch, interval]"""
        return np.asarray(np.abs(self.flow_mw(solution)) > self.network.rating_mw[:, None] + TOLERANCE)

    def branch_limits(self, wanted: Flags) -> Rows:
        """The rows -rating ≤ PTDF · injections ≤ rating, for the wanted [stage, branch, interval] cells."""
        stage, branch, interval = np.nonzero(wanted)
        cells = np.arange(self.constant_mw.size).reshape(self.constant_mw.shape)[stage, :, interval]
        factors = self.scale * self.network.shift_factors[branch]
        places = (np.repeat(np.arange(len(branch)), cells.shape[1]), cells.ravel())
        weights = sparse.csr_array((factors.ravel(), places), (len(branch), self.constant_mw.size))
        rating, constant = self.scale * self.network.rating_mw[branch], weights @ self.constant_mw.ravel()
        return Rows(weights @ self.matrix, -rating - constant, rating - constant, np.ones(len(branch), bool))


@dataclass(frozen=True)
class ScheduleModel:
    """The MILP, with what is needed to read a solution of it."""

    program: Milp
    plan: ScheduleDecisions[Linear]
    injections: Injections
    scenario_cost: Any
    """Sparse [scenario, column]"""
    more_load: Linear
    """[bus, interval] Extra load, fixed at zero. Its reduced costs are the locational marginal prices."""


def build_model(
    case: MarketCase, cells: tuple[Flags, Flags], decided: FixedDecisions | None = None
) -> ScheduleModel:
    """Build the MILP. `cells` flags where day-ahead and real-time calls are allowed (see `pruning.py`)."""
    builder, blocks, hours = Builder(), case.blocks, case.interval_hours
    position, position_cost = add_position(builder, case)
    units, unit_cost = add_units(builder, case.units, hours)
    storage, storage_cost = add_batteries(builder, case.batteries, hours)
    calls = add_calls(builder, blocks, blocks.day_ahead, cells[0])
    add_trust_order(builder, blocks, calls)
    slack, slack_cost = add_day_ahead_slack(builder, case)
    day_ahead = DayAhead(position, units, storage, calls)

    up, down, reserve_cost = add_deployment(builder, case.units, units, len(case.scenarios), hours)
    top_ups = add_calls(builder, blocks, blocks.real_time, cells[1])
    add_top_up_limits(builder, blocks, calls, top_ups)
    add_pool_limits(builder, blocks, calls, top_ups)
    later_slack, later_slack_cost = add_real_time_slack(builder, case)
    breach, breach_cost = add_feeder_constraints(builder, case, day_ahead, top_ups)
    plan = ScheduleDecisions(day_ahead, slack, breach, RealTime(up, down, top_ups, later_slack))

    call_cost = calls.power_mw * (blocks.day_ahead.cost_per_mwh * hours)
    first = position_cost + unit_cost + storage_cost + call_cost + slack_cost + breach_cost
    later = reserve_cost + top_ups.power_mw * (blocks.real_time.cost_per_mwh * hours) + later_slack_cost
    more_load = builder.variables(np.zeros(case.forecast.load_mw.shape[1:]), where=True)
    risk = add_cvar(builder, case, later)
    if decided:
        fix_decisions(builder, plan, decided)
    return _assemble(builder, case, plan, more_load, first, later, risk)


def add_position(builder: Builder, case: MarketCase) -> tuple[Linear, Linear]:
    """Add the power bought on the day-ahead market, which is negative when sold. A grid has none."""
    position = builder.variables(np.inf, -np.inf, where=np.full((1, case.intervals), not case.on_grid))
    if isinstance(case.market, Penalties):
        return position, Linear()
    return position, position * (case.market * case.interval_hours)


def add_day_ahead_slack(builder: Builder, case: MarketCase) -> tuple[Slack[Linear], Linear]:
    """Add spill, shed load and surplus on the forecast. A market needs neither of the last two."""
    short = case.on_grid and not case.outcome_known
    spill = builder.variables(case.forecast.farm_mw[0] * (not case.outcome_known))
    shed = builder.variables(case.forecast.sheddable_mw[0] * short)
    surplus, cost = builder.variables(np.inf, where=np.full(shed.shape, short)), Linear()
    if isinstance(case.market, Penalties):
        cost = shed * case.market.shed_per_mwh + surplus * case.market.surplus_per_mwh
    return Slack(spill, shed, surplus), cost * case.interval_hours


def add_real_time_slack(builder: Builder, case: MarketCase) -> tuple[Slack[Linear], Linear]:
    """Add each scenario's spill, shortfall and surplus."""
    unlimited = np.full(case.scenarios.load_mw.shape, np.inf)
    most_short, spill_per_mwh = unlimited, 0.0
    if isinstance(case.market, Penalties):
        most_short, spill_per_mwh = case.scenarios.sheddable_mw, case.market.spill_per_mwh
    spill, shortfall, surplus = map(builder.variables, (case.scenarios.farm_mw, most_short, unlimited))
    traded = shortfall * case.shortfall_per_mwh[:, None] - surplus * case.surplus_per_mwh[:, None]
    return Slack(spill, shortfall, surplus), (spill * spill_per_mwh + traded) * case.interval_hours


def add_feeder_constraints(
    builder: Builder, case: MarketCase, first: DayAhead[Linear], later: Calls[Linear]
) -> tuple[Linear, Linear]:
    """Add the linearised feeder limits, and return their slack variables and the cost of those.

    A real-time call or recovery counts only where it worsens a limit, so no limit depends on one.
    """
    needs, relief, clearing = case.needs, case.needs.relief.tocoo(), case.needs.clearing.tocoo()
    breach = builder.variables(np.full(clearing.shape[1], np.inf), owner=needs.bus)

    def relieving(supply: Linear, offset: int) -> tuple[Ints, Floats, tuple[Any, ...]]:
        own = (relief.col >= offset) & (relief.col < offset + supply.shape[-2])
        need = relief.row[own]
        return need, relief.data[own], (..., relief.col[own] - offset, needs.intervals[need])

    need, per_mw, cell = relieving(later.on, 0)
    down, back = per_mw.clip(max=0), per_mw.clip(min=0)
    moved = later.power_mw[cell] * down - later.recovery_mw[cell] * back
    matters = (later.power_mw[cell].exists & (down != 0)) | (later.recovery_mw[cell].exists & (back != 0))
    in_scenario = sum_by(need, matters.T * 1.0, len(needs.intervals)).T > 0
    scenario_rows = builder.rows(in_scenario, needs.excess_mva, lazy=True)
    builder.put(scenario_rows[:, need], moved)

    forecast_rows = builder.rows(lower=needs.excess_mva, lazy=needs.excess_mva <= 0)
    rows, offset, storage = np.vstack([forecast_rows, scenario_rows]), 0, first.storage
    builder.put(rows[:, clearing.row], breach[clearing.col] * clearing.data)
    reduction = first.calls.power_mw - first.calls.recovery_mw
    for supply in (reduction, first.units.output_mw, storage.discharge_mw - storage.charge_mw):
        need, per_mw, cell = relieving(supply, offset)
        builder.put(rows[:, need], supply[cell] * per_mw)
        offset += supply.shape[0]
    return breach, breach * (needs.breach_per_mwh * case.interval_hours)


def add_cvar(builder: Builder, case: MarketCase, later_cost: Linear) -> Linear:
    """Return the CVaR of the second-stage cost, in Rockafellar and Uryasev's linear form."""
    if not case.risk_weight:
        return Linear()
    threshold = builder.variables(np.full(1, np.inf), -np.inf)
    beyond = builder.variables(np.full(len(case.scenarios), np.inf))
    rows = builder.rows(np.ones(len(case.scenarios)), lower=0, coupling=True)
    builder.put(rows, threshold + beyond)
    builder.put(rows[:, None, None], later_cost * -1.0)
    return threshold + beyond * (case.scenarios.probability / case.risk_tail)


def fix_decisions(builder: Builder, plan: ScheduleDecisions[Linear], decided: FixedDecisions) -> None:
    """Fix the first stage and the past real-time calls, and keep issued calls from shrinking."""
    for variables, values in zip(leaves(plan.day_ahead), leaves(decided.day_ahead), strict=True):
        builder.fix(variables, values)
    if decided.top_ups:
        later = plan.real_time.calls
        past = np.arange(later.on.shape[-1]) < decided.open_from
        given = decided.top_ups
        for variables, values in ((later.power_mw, given.power_mw), (later.recovery_mw, given.recovery_mw)):
            builder.fix(variables, values, past)
            builder.at_most(variables * -1.0, -values, variables.exists)


def add_balances(
    builder: Builder, case: MarketCase, plan: ScheduleDecisions[Linear], more_load: Linear
) -> tuple[Any, Floats]:
    """Add the system's power balance on the forecast and in each scenario.

    Returns the matrix and the constant of the bus injections, from which branch limits are made later.
    """
    first, later, blocks, units = plan.day_ahead, plan.real_time, case.blocks.bus, case.units.bus
    net_mw = np.concatenate([_net_supply_mw(case, each) for each in (case.forecast, case.scenarios)])
    cells = np.arange(net_mw.size).reshape(net_mw.shape)
    parts = [
        (cells[:, :1], first.position_mw),
        (cells[:, units], first.units.output_mw),
        (cells[:, case.batteries.bus], first.storage.discharge_mw - first.storage.charge_mw),
        (cells[:, blocks], first.calls.power_mw - first.calls.recovery_mw),
        (cells[1:, units], later.up_mw - later.down_mw),
        (cells[1:, blocks], later.calls.power_mw - later.calls.recovery_mw),
        (cells, more_load * -1.0),
    ]
    for stage, slack in ((0, plan.slack), (slice(1, None), later.slack)):
        parts.append((cells[stage], slack.shortfall_mw - slack.surplus_mw))
        parts.append((cells[stage][..., case.farms.bus, :], slack.spill_mw * -1.0))

    needed_mw = -net_mw.sum(axis=1, keepdims=True)
    rows = builder.rows(_balanced(case)[:, None, None], needed_mw, needed_mw, coupling=True)
    row_of_cell = np.broadcast_to(rows, net_mw.shape).ravel()
    for at, supply in parts:
        builder.put(row_of_cell[at], supply)
    return builder.matrix([supply.entries(at) for at, supply in parts], net_mw.size), net_mw


def _assemble(
    builder: Builder,
    case: MarketCase,
    plan: ScheduleDecisions[Linear],
    more_load: Linear,
    first: Linear,
    later: Linear,
    risk: Linear,
) -> ScheduleModel:
    """Add the balances, and weight the stages' costs into the objective."""
    injected, net_mw = add_balances(builder, case, plan, more_load)
    count, weight = len(case.scenarios), case.risk_weight
    first_cost, risk_cost = (builder.matrix([each.entries(0)], 1) for each in (first, risk))
    later_cost = builder.matrix([later.entries(np.arange(count)[:, None, None])], count)
    mean_cost = (1 - weight) * case.scenarios.probability @ later_cost
    cost = (first_cost + weight * risk_cost).toarray()[0] + mean_cost

    scale = 1000.0 if np.abs(case.forecast.load_mw).sum(axis=1).max() < SMALL_SYSTEM_MW else 1.0
    program = builder.finish(cost, scale)
    unscaled = sparse.diags_array(1 / program.scale)
    injections = Injections(case.network, injected @ unscaled, net_mw, _balanced(case), scale)
    return ScheduleModel(
        program, plan, injections, (first_cost[[0] * count] + later_cost) @ unscaled, more_load
    )


def _balanced(case: MarketCase) -> Flags:
    return np.array([not case.outcome_known, *[True] * len(case.scenarios)])


def _net_supply_mw(case: MarketCase, scenarios: Scenarios) -> Floats:
    farm_mw = sum_by(case.farms.bus, scenarios.farm_mw.swapaxes(0, 1), len(case.network.buses))
    return farm_mw.swapaxes(0, 1) + scenarios.fixed_mw - scenarios.load_mw


# Released names.
Decided = FixedDecisions
Model = ScheduleModel
add_feeder_needs = add_feeder_constraints
add_tail_risk = add_cvar
hold_to = fix_decisions
