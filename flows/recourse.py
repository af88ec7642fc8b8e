"""The recourse phase of the MPC: the schedule's second stage on measured data, with the first fixed."""

from dataclasses import replace

import numpy as np
import polars as pl

from flexday.arrays import Floats, filled
from flexday.flows.horizon import prices_fixed
from flexday.flows.records import RecourseResult
from flexday.pipeline.context import DayContext
from flexday.profiles.forecast import correct_forecast
from flexday.queries import schedule_tables
from flexday.queries.controller import (
    has_recourse_choice,
    read_unscheduled_calls_kw,
)
from flexday.queries.grid import read_grid_series
from flexday.queries.schedule_inputs import ScheduleInputs, read_schedule_inputs
from flexday.queries.timeseries import read_prices
from flexday.solvers.market.case import MarketCase
from flexday.solvers.market.model import FixedDecisions
from flexday.solvers.market.plan import Calls, Schedule
from flexday.solvers.market.solve import solve_recourse
from flexday.solvers.report import SolveReport

KEY = ("resource", "kind", "interval_start")
UNCHANGED_KW = 1e-4


def recourse(context: DayContext) -> RecourseResult:
    """Balance the rest of the day on the newest data. One bus has a choice only during a day-ahead call."""
    if (start := prices_fixed(context)) == len(context.day):
        return RecourseResult({})
    with context.reading() as view:
        if not has_recourse_choice(view, start):
            return RecourseResult({})
        stored = view.rows("real_time_dispatch").select(*KEY, "power_kw")
    problem, case, decided = _known(context)

    given = schedule_tables.stored_calls(case, stored, context.day)
    # The site's customers have been told of their top-ups. Other aggregators' are settled as they begin.
    stands = (np.arange(len(context.day)) < start) | (np.arange(len(given.on)) < problem.site_blocks)[:, None]
    decided = FixedDecisions(
        decided.day_ahead, Calls(*(values * stands for values in vars(given).values())), start
    )
    found = _solved(context, _next_calls_only(case, problem.site_blocks, decided), decided)
    left = len(context.day) - start
    if found is None:
        report = SolveReport("fallback", None, None, context.settings.solver.time_limit_seconds)
        failed = context.log_solve("recourse", "", report, open_intervals=left)
        return RecourseResult({"solver_runs": pl.DataFrame([failed])}, "fallback")

    ahead = pl.col("interval_start") >= context.day.starts[start]
    before = stored.filter(ahead)
    balancing = schedule_tables.power_rows(schedule_tables.balancing(case, found.plan.real_time), context.day)
    after = balancing.filter(ahead, pl.col("power_kw") != 0)
    change_kw = pl.concat([after, before.with_columns(-pl.col("power_kw"))]).group_by(KEY).sum()["power_kw"]
    if (change_kw.abs() < UNCHANGED_KW).all():
        return RecourseResult({})
    tables = {
        "real_time_dispatch": pl.concat([stored.filter(~ahead), after]),
        "solver_runs": pl.DataFrame([context.log_solve("recourse", "", found.report, open_intervals=left)]),
    }
    return RecourseResult(tables, "revised")


def in_hindsight(context: DayContext) -> tuple[MarketCase, Schedule] | None:
    """The best second stage for the whole day as it was measured; None while nothing has been."""
    problem, case, decided = _known(context)
    inputs = problem.local.inputs
    if np.isnan(problem.grid.actual_mw).all() and (not inputs or np.isnan(inputs.plants.actual_kw).all()):
        return None
    found = _solved(context, case, decided)
    return (case, found) if found else None


def _solved(context: DayContext, case: MarketCase, decided: FixedDecisions) -> Schedule | None:
    """Not to the grid's wider gap: most of the cost is sunk, so that gap would hide load shed for nothing."""
    return solve_recourse(
        case, decided, context.settings.solver.gap, context.settings.solver.time_limit_seconds
    )


def _known(context: DayContext) -> tuple[ScheduleInputs, MarketCase, FixedDecisions]:
    """Offers keep the sizes that the day-ahead load gave them, whatever has been forecast since."""
    with context.site.warehouse.as_of(context.calendar.planned(context.date)) as view:
        planned = read_grid_series(view, context.day)
    with context.reading() as view:
        grid = read_grid_series(view, context.day)
        problem = read_schedule_inputs(view, replace(grid, forecast_mw=planned.forecast_mw))
        powers, commitments = view.rows("day_ahead_schedule"), view.rows("commitments")
        imbalance = read_prices(view, context.day, "imbalance")
        unscheduled_kw = read_unscheduled_calls_kw(view)
    first = schedule_tables.stored_first_stage(problem, powers, commitments, context.day)
    local, site = problem.local, problem.forecast.site[0]
    if inputs := local.inputs:
        plants, wholesale = inputs.plants, inputs.wholesale_per_mwh
        premium = imbalance - wholesale
        above, below = _nowcast(context, np.zeros((2, len(premium))), np.stack([premium, -premium]).clip(0))
        imbalance = premium if np.isnan(premium).all() else wholesale + above - below
        plant_kw = _nowcast(context, plants.forecast_kw, plants.actual_kw)
        dark = plants.of_kind("pv")[:, None] & (plants.forecast_kw == 0)
        site = local.series(plant_kw * ~dark, imbalance)
        site[0] -= unscheduled_kw
    return (
        problem,
        problem.knowing(site, _nowcast(context, grid.forecast_mw, grid.actual_mw)),
        FixedDecisions(first),
    )


def _nowcast(context: DayContext, forecast: Floats, actual: Floats) -> Floats:
    """As measured where it was, and after that with the last error fading."""
    return filled(actual, correct_forecast(forecast, actual, context.day.interval_hours))


def _next_calls_only(case: MarketCase, site_blocks: int, decided: FixedDecisions) -> MarketCase:
    """A top-up cannot be taken back, so the site's are chosen only for the calls that are due."""
    pause = (decided.day_ahead.calls.on == 0) & (np.arange(case.intervals) >= decided.open_from)
    later = np.logical_or.accumulate(pause, axis=1)
    later[site_blocks:] = False
    terms = replace(case.blocks.real_time, max_mw=case.blocks.real_time.max_mw * ~later)
    return replace(case, blocks=replace(case.blocks, real_time=terms))
