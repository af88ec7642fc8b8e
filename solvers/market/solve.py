"""The entry points that solve the unit commitment or its second stage."""

import math
from dataclasses import replace
from time import perf_counter

import numpy as np

from flexday.solvers.market.case import MarketCase
from flexday.solvers.market.milp import fractional_columns
from flexday.solvers.market.model import FixedDecisions, ScheduleModel, build_model
from flexday.solvers.market.plan import Schedule, mapped
from flexday.solvers.market.pruning import cells_offered, cells_worth_calling
from flexday.solvers.market.relaxation import LpSolution, RowPool, economic_dispatch, solve_relaxed
from flexday.solvers.market.search import Search
from flexday.solvers.report import SolveReport, Status

ZERO_TOLERANCE = 1e-7
"""Smaller values in a solution are set to zero."""


def solve_schedule(case: MarketCase, gap: float, seconds: float) -> Schedule:
    """Solve to the relative `gap`. After `seconds`, return the best plan so far, or else the fallback."""
    started, model = perf_counter(), build_model(case, cells_worth_calling(case))
    search = _run_search(case, model, gap, started + seconds)
    return _best(case, model, search, started) or _fallback_schedule(case, search.bound, started)


def cost_lower_bound(case: MarketCase, gap: float, seconds: float) -> float:
    """A lower bound on the optimal cost; minus infinity if none is found in time."""
    deadline, model = perf_counter() + seconds, build_model(case, cells_worth_calling(case))
    return _run_search(case, model, gap, deadline, wants_plan=False).bound


def solve_with_reference(case: MarketCase, gap: float, seconds: float) -> Schedule:
    """Solve the Pyomo reference model, then dispatch its binaries in the array model to get the LMPs."""
    from flexday.solvers.market.reference.model import solve_reference

    started = perf_counter()
    chosen, report = solve_reference(case, gap, seconds)
    if chosen is None:
        return _fallback_schedule(case, report.bound, started)
    model = build_model(case, cells_offered(case))
    first, choices = model.plan.day_ahead, model.program.lower.copy()
    binaries = first.units.on, first.storage.charging, first.calls.on, model.plan.real_time.calls.on
    for variables, values in zip(binaries, chosen, strict=True):
        choices[variables.columns[variables.exists]] = values[variables.exists]
    point = economic_dispatch(RowPool(model), choices)
    assert point, "both models have the same rules"
    return _as_schedule(case, model, point, report.status, report.bound, started)


def solve_recourse(case: MarketCase, decided: FixedDecisions, gap: float, seconds: float) -> Schedule | None:
    """Solve the second stage with the first fixed. None if the time runs out before there is a plan."""
    started = perf_counter()
    called = decided.day_ahead.calls.on > 0
    cells = called, cells_offered(case)[1] & called
    model = build_model(case, cells, decided)
    return _best(case, model, _run_search(case, model, gap, started + seconds), started)


def _fallback_schedule(case: MarketCase, bound: float | None, started: float) -> Schedule:
    """Make no calls, and commit every unit that the relaxation uses at all. This has no time limit."""
    day_ahead, real_time = cells_offered(case)
    # Units under a shared limit may not fit in it together, so they stay off.
    available = case.units.available & np.isinf(case.units.technology_mw)[:, None]
    model = build_model(
        replace(case, units=replace(case.units, available=available)), (day_ahead & False, real_time & False)
    )
    program, pool, lower = model.program, RowPool(model), model.program.lower.copy()
    while True:
        point = solve_relaxed(pool, lower, program.upper)
        assert point, "every balance has slack, and a unit can always stay on"
        fractional = fractional_columns(program.whole, point.values)
        if not fractional.any():
            point = economic_dispatch(pool, point.values) or point
            return _as_schedule(case, model, point, "fallback", bound, started)
        lower[fractional] = 1


def _as_schedule(
    case: MarketCase,
    model: ScheduleModel,
    point: LpSolution,
    status: Status,
    bound: float | None,
    started: float,
) -> Schedule:
    scale, bound = model.program.scale, None if bound == -np.inf else bound
    values = np.where(np.abs(point.values) < ZERO_TOLERANCE, 0, point.values)
    values = np.where(model.program.whole, values.round(), values)
    return Schedule(
        plan=mapped(model.plan, lambda variables: variables.value(values / scale)),
        scenario_cost=model.scenario_cost @ values,
        price_per_mwh=model.more_load.value(point.reduced_cost * scale) / case.interval_hours,
        flow_mw=model.injections.flow_mw(values),
        report=SolveReport(status, point.objective, bound, perf_counter() - started),
    )


def _run_search(
    case: MarketCase, model: ScheduleModel, gap: float, deadline: float, *, wants_plan: bool = True
) -> Search:
    search = Search(model, gap, deadline, wants_plan=wants_plan)
    if case.on_grid:
        search.decompose((case.units.min_mw * np.maximum(case.units.min_up_intervals, 1))[:, None])
        search.round_whole()
    else:
        search.relax()
        search.round_parts()
    search.branch()
    return search


def _best(case: MarketCase, model: ScheduleModel, search: Search, started: float) -> Schedule | None:
    if search.best is None:
        return None
    cost = search.best.objective
    status: Status = "optimal" if search.solved else "stopped_early"
    bound = cost if math.isclose(cost, search.bound, rel_tol=ZERO_TOLERANCE) else search.bound
    return _as_schedule(case, model, search.best, status, bound, started)


# Released names.
least_cost = cost_lower_bound
solve_plainly = solve_with_reference
