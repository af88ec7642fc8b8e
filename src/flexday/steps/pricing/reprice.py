"""Revising prices and set points for the rest of the day.

The state lives in the warehouse. It is the prices charged so far, and the shift that they are modelled to
have caused. Readings update the forecast but never that shift: a metered one is mostly noise.
"""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.settings import Settings
from flexday.solvers.network.remedy import Remedy
from flexday.solvers.pricing.case import PricingCase
from flexday.solvers.pricing.revision import Revision, revise_prices, revise_set_points
from flexday.steps.outlook import Forecast, read_by_meter, read_outlook
from flexday.steps.pricing.committed import read_committed
from flexday.steps.pricing.network import by_feeder
from flexday.steps.pricing.problems import Tables, feeder_problems, joined, read_terms
from flexday.steps.site import Task
from flexday.warehouse.grids import to_grid, to_rows
from flexday.warehouse.store import View

UNCHANGED_KW = 1e-6
"""A planned load that moves by less is not stored again."""


@dataclass(frozen=True)
class Repriced:
    tables: Tables
    prices_changed: int = 0
    gain: float = 0.0


def intervals_begun(task: Task) -> int:
    return sum(begins <= task.moment for begins in task.day.starts)


def prices_fixed(task: Task) -> int:
    """The intervals whose price is in force, past, or within the notice period."""
    notice = timedelta(minutes=task.settings.intraday.notice_minutes)
    return max(intervals_begun(task), sum(begins < task.moment + notice for begins in task.day.starts))


def from_now_on(task: Task, view: View, tables: Tables) -> Tables:
    """These rows for the intervals to come, and the stored ones for those that have begun."""
    begun = pl.col("interval_start") <= task.moment
    return {
        name: pl.concat(
            [task.rows(view, name).filter(begun).drop("known_at"), rows.filter(~begun)],
            how="diagonal_relaxed",
        )
        for name, rows in tables.items()
    }


def reprice(task: Task, forecast: Forecast) -> Repriced:
    settings, start = task.settings, prices_fixed(task)
    with task.reading() as view:
        outlook = read_outlook(task, view, forecast)
        committed, terms = read_committed(task, view, outlook.roster), read_terms(task, view, outlook)
        planned_kw, shift_kw = (
            read_by_meter(task, view, "planned_load", column, outlook.roster)
            for column in ("load_kw", "shift_kw")
        )
        tariffs = task.rows(view, "tariffs")

    beyond_notice, in_force = np.arange(len(task.day)) >= start, by_feeder(tariffs)
    terms = replace(terms, room_kw=terms.room_kw * beyond_notice)
    problems = feeder_problems(task, outlook, terms, committed)
    prices = [
        to_grid(in_force.get(each.network.name, tariffs.clear()), "price_per_mwh", each.class_ids, task.day)
        for each in problems
    ]
    cases, shifts_kw = [each.case for each in problems], [shift_kw[each.priced] for each in problems]
    revised = task.site.workers.map(partial(_revise_feeder, settings, start), cases, prices, shifts_kw)
    parts, runs, changed, gain = [], [], 0, 0.0
    for problem, before, (revision, remedy, tightening_kva) in zip(problems, prices, revised, strict=True):
        feeder = problem.network.name
        shift_kw[problem.priced, start:] = revision.shift_kw[:, start:].round(9)
        changed, gain = changed + int((revision.price_per_mwh != before).sum()), gain + revision.gain
        parts.append(problem.rows(task, revision.price_per_mwh, remedy, tightening_kva))
        if revision.report is not None:
            runs.append(
                task.log_solve("intraday_tariff", feeder, revision.report, **problem.parameters(task))
            )

    load_kw, begun = forecast.usual_kw + shift_kw, np.arange(len(task.day)) < intervals_begun(task)
    load_kw = np.where(begun | (np.abs(load_kw - planned_kw) < UNCHANGED_KW), planned_kw, load_kw)
    tables = joined(parts)
    with task.reading() as view:
        tables |= from_now_on(task, view, {"set_points": tables["set_points"]})
    tables["planned_load"] = to_rows(
        outlook.roster.select("meter_id"), task.day, load_kw=load_kw, shift_kw=shift_kw
    )
    return Repriced({**tables, "solver_runs": pl.DataFrame(runs, infer_schema_length=None)}, changed, gain)


def _revise_feeder(
    settings: Settings, start: int, case: PricingCase, price_per_mwh: Floats, shift_kw: Floats
) -> tuple[Revision, Remedy, Floats]:
    revision = revise_prices(case, price_per_mwh, shift_kw, start, settings)
    return revision, *revise_set_points(case, revision)
