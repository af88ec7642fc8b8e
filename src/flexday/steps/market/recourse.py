"""The second stage again, on what has been measured, with the day-ahead plan fixed."""

from dataclasses import replace

import numpy as np
import polars as pl

from flexday.arrays import Floats, filled
from flexday.profiles.forecast import corrected
from flexday.solvers.market.case import MarketCase
from flexday.solvers.market.model import Decided
from flexday.solvers.market.plan import Calls, Schedule
from flexday.solvers.market.solve import solve_recourse
from flexday.solvers.report import SolveReport
from flexday.steps.market import rows
from flexday.steps.market.problem import Problem, read_problem
from flexday.steps.market.series import read_series
from flexday.steps.outturn import read_prices
from flexday.steps.pricing.reprice import prices_fixed
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import to_grid

CALLED_BESIDES = """
    SELECT '' AS site, interval_start, sum(called_kw + local_kw) AS power_kw FROM event_targets
    WHERE day = $day AND source IN ('operator', 'breach') GROUP BY ALL"""
KEY = ("resource", "kind", "interval_start")
UNCHANGED_KW = 1e-4

WORTH_SOLVING = """
    SELECT EXISTS (FROM bus_prices WHERE day = $day) OR EXISTS (
        FROM commitments JOIN offer_blocks ON block = resource AND offer_blocks.day = commitments.day
        WHERE commitments.day = $day AND programme = 'event' AND is_on AND interval_start = $next)"""


def recourse(task: Task) -> Result:
    """Balance the rest of the day on the newest data. One bus has a choice only during a day-ahead call."""
    if (start := prices_fixed(task)) == len(task.day):
        return Result()
    with task.reading() as view:
        if not view.frame(WORTH_SOLVING, day=task.date, next=task.day.starts[start]).item():
            return Result()
        stored = task.rows(view, "real_time_dispatch").select(*KEY, "power_kw")
    problem, case, decided = _known(task)

    given = rows.stored_calls(case, stored, task.day)
    # The site's customers have been told of their top-ups. Other aggregators' are settled as they begin.
    stands = (np.arange(len(task.day)) < start) | (np.arange(len(given.on)) < problem.site_blocks)[:, None]
    decided = Decided(decided.day_ahead, Calls(*(values * stands for values in vars(given).values())), start)
    found = _solved(task, _next_calls_only(case, problem.site_blocks, decided), decided)
    left = len(task.day) - start
    if found is None:
        report = SolveReport("fallback", None, None, task.settings.solver.time_limit_seconds)
        failed = task.log_solve("recourse", "", report, open_intervals=left)
        return Result({"solver_runs": pl.DataFrame([failed])}, {"status": "fallback"})

    ahead = pl.col("interval_start") >= task.day.starts[start]
    before = stored.filter(ahead)
    balancing = rows.power_rows(rows.balancing(case, found.plan.real_time), task.day)
    after = balancing.filter(ahead, pl.col("power_kw") != 0)
    change_kw = pl.concat([after, before.with_columns(-pl.col("power_kw"))]).group_by(KEY).sum()["power_kw"]
    if (change_kw.abs() < UNCHANGED_KW).all():
        return Result()
    tables = {
        "real_time_dispatch": pl.concat([stored.filter(~ahead), after]),
        "solver_runs": pl.DataFrame([task.log_solve("recourse", "", found.report, open_intervals=left)]),
    }
    return Result(tables, {"status": found.report.status})


def in_hindsight(task: Task) -> tuple[MarketCase, Schedule] | None:
    """The best second stage for the whole day as it was measured; None while nothing has been."""
    problem, case, decided = _known(task)
    outlook = problem.local.outlook
    if np.isnan(problem.grid.actual_mw).all() and (not outlook or np.isnan(outlook.plants.actual_kw).all()):
        return None
    found = _solved(task, case, decided)
    return (case, found) if found else None


def _solved(task: Task, case: MarketCase, decided: Decided) -> Schedule | None:
    """Not to the grid's wider gap: most of the cost is sunk, so that gap would hide load shed for nothing."""
    return solve_recourse(case, decided, task.settings.solver.gap, task.settings.solver.time_limit_seconds)


def _known(task: Task) -> tuple[Problem, MarketCase, Decided]:
    """Offers keep the sizes that the day-ahead load gave them, whatever has been forecast since."""
    with task.site.warehouse.as_of(task.calendar.planned(task.date)) as view:
        planned = read_series(view, task.day)
    with task.reading() as view:
        grid = read_series(view, task.day)
        problem = read_problem(task, view, replace(grid, forecast_mw=planned.forecast_mw))
        powers, commitments = task.rows(view, "day_ahead_schedule"), task.rows(view, "commitments")
        imbalance = read_prices(view, task.day, "imbalance")
        besides = view.frame(CALLED_BESIDES, day=task.date)
    first = rows.stored_first_stage(problem, powers, commitments, task.day)
    local, site = problem.local, problem.forecast.site[0]
    if outlook := local.outlook:
        plants, wholesale = outlook.plants, outlook.wholesale_per_mwh
        premium = imbalance - wholesale
        above, below = _nowcast(task, np.zeros((2, len(premium))), np.stack([premium, -premium]).clip(0))
        imbalance = premium if np.isnan(premium).all() else wholesale + above - below
        plant_kw = _nowcast(task, plants.forecast_kw, plants.actual_kw)
        dark = plants.of_kind("pv")[:, None] & (plants.forecast_kw == 0)
        site = local.series(plant_kw * ~dark, imbalance)
        site[0] -= to_grid(besides, "power_kw", pl.Series("site", [""]), task.day, missing=0.0)[0]
    return problem, problem.knowing(site, _nowcast(task, grid.forecast_mw, grid.actual_mw)), Decided(first)


def _nowcast(task: Task, forecast: Floats, actual: Floats) -> Floats:
    """As measured where it was, and after that with the last error fading."""
    return filled(actual, corrected(forecast, actual, task.day.interval_hours))


def _next_calls_only(case: MarketCase, site_blocks: int, decided: Decided) -> MarketCase:
    """A top-up cannot be taken back, so the site's are chosen only for the calls that are due."""
    pause = (decided.day_ahead.calls.on == 0) & (np.arange(case.intervals) >= decided.open_from)
    later = np.logical_or.accumulate(pause, axis=1)
    later[site_blocks:] = False
    terms = replace(case.blocks.real_time, max_mw=case.blocks.real_time.max_mw * ~later)
    return replace(case, blocks=replace(case.blocks, real_time=terms))
