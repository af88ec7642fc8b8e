"""The recourse phase of the MPC: the schedule's second stage on measured data, with the first fixed."""

from dataclasses import replace

import numpy as np
import polars as pl

from flexday.flows.horizon import prices_fixed
from flexday.flows.records import RecourseResult
from flexday.pipeline.context import DayContext
from flexday.queries import schedule_tables
from flexday.queries.controller import has_recourse_choice, read_unscheduled_calls_kw
from flexday.queries.grid import read_grid_series
from flexday.queries.schedule_inputs import ScheduleInputs, read_schedule_inputs
from flexday.queries.timeseries import read_prices
from flexday.solvers.market.case import MarketCase
from flexday.solvers.market.intraday import (
    expected_imbalance_per_mwh,
    fix_issued_calls,
    measured_then_forecast,
    next_calls_only,
)
from flexday.solvers.market.model import FixedDecisions
from flexday.solvers.market.plan import Schedule
from flexday.solvers.market.solve import solve_recourse
from flexday.solvers.report import SolveReport

DISPATCH_KEY = ("resource", "kind", "interval_start")
UNCHANGED_KW = 1e-4
"""A dispatch that changes by less than this everywhere is not stored again."""


def recourse(context: DayContext) -> RecourseResult:
    """Solve the second stage for the rest of the day, on the newest data.

    With no grid the market balances everything, so there is a choice only during a day-ahead call.
    """
    if (start := prices_fixed(context)) == len(context.day):
        return RecourseResult({})
    with context.reading() as view:
        if not has_recourse_choice(view, start):
            return RecourseResult({})
        stored = view.rows("real_time_dispatch").select(*DISPATCH_KEY, "power_kw")
    inputs, case, decided = _read_known_case(context)

    issued = schedule_tables.stored_calls(case, stored, context.day)
    decided = fix_issued_calls(decided, issued, inputs.site_blocks, start)
    solution = _solve(context, next_calls_only(case, inputs.site_blocks, decided), decided)
    open_intervals = len(context.day) - start
    if solution is None:
        report = SolveReport("fallback", None, None, context.settings.solver.time_limit_seconds)
        failed = context.log_solve("recourse", "", report, open_intervals=open_intervals)
        return RecourseResult({"solver_runs": pl.DataFrame([failed])}, "fallback")

    ahead = pl.col("interval_start") >= context.day.starts[start]
    before = stored.filter(ahead)
    balancing = schedule_tables.power_rows(
        schedule_tables.balancing(case, solution.plan.real_time), context.day
    )
    after = balancing.filter(ahead, pl.col("power_kw") != 0)
    change_kw = (
        pl.concat([after, before.with_columns(-pl.col("power_kw"))]).group_by(DISPATCH_KEY).sum()["power_kw"]
    )
    if (change_kw.abs() < UNCHANGED_KW).all():
        return RecourseResult({})
    tables = {
        "real_time_dispatch": pl.concat([stored.filter(~ahead), after]),
        "solver_runs": pl.DataFrame(
            [context.log_solve("recourse", "", solution.report, open_intervals=open_intervals)]
        ),
    }
    return RecourseResult(tables, "revised")


def in_hindsight(context: DayContext) -> tuple[MarketCase, Schedule] | None:
    """The best second stage for the whole day as it was measured; None while nothing has been."""
    inputs, case, decided = _read_known_case(context)
    planning = inputs.site.inputs
    if np.isnan(inputs.grid.actual_mw).all() and (not planning or np.isnan(planning.plants.actual_kw).all()):
        return None
    solution = _solve(context, case, decided)
    return (case, solution) if solution else None


def _solve(context: DayContext, case: MarketCase, decided: FixedDecisions) -> Schedule | None:
    """Solve to the gap of `[solver]`, on a grid too.

    Most of the cost is already fixed, so the grid's wider gap could hide load that is shed needlessly.
    """
    return solve_recourse(
        case, decided, context.settings.solver.gap, context.settings.solver.time_limit_seconds
    )


def _read_known_case(context: DayContext) -> tuple[ScheduleInputs, MarketCase, FixedDecisions]:
    """The schedule's inputs, its case with the latest data as the only scenario, and its first stage.

    Offers keep the sizes that the day-ahead load forecast gave them.
    """
    with context.site.warehouse.as_of(context.calendar.planned(context.date)) as view:
        day_ahead_grid = read_grid_series(view, context.day)
    with context.reading() as view:
        grid = read_grid_series(view, context.day)
        inputs = read_schedule_inputs(view, replace(grid, forecast_mw=day_ahead_grid.forecast_mw))
        powers, commitments = view.rows("day_ahead_schedule"), view.rows("commitments")
        imbalance = read_prices(view, context.day, "imbalance")
        unscheduled_kw = read_unscheduled_calls_kw(view)
    first_stage = schedule_tables.stored_first_stage(inputs, powers, commitments, context.day)
    site, hours = inputs.forecast.site[0], context.day.interval_hours
    if planning := inputs.site.inputs:
        plants = planning.plants
        imbalance = expected_imbalance_per_mwh(imbalance, planning.wholesale_per_mwh, hours)
        plant_kw = measured_then_forecast(plants.forecast_kw, plants.actual_kw, hours)
        site = inputs.site.series(plant_kw * ~plants.is_dark, imbalance)
        site[0] -= unscheduled_kw
    grid_mw = measured_then_forecast(grid.forecast_mw, grid.actual_mw, hours)
    return inputs, inputs.deterministic_case(site, grid_mw), FixedDecisions(first_stage)
