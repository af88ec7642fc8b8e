"""One step of the intraday controller: re-price the rest of the day on the newest data.

The state lives in the warehouse. It is the prices charged so far, and the shift that they are modelled to
have caused. Readings update the forecast but never that shift: a metered one is mostly noise.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY, HOUR, days_between
from flexday.profiles.forecast import corrected
from flexday.solvers.pricing.search import best_prices
from flexday.steps.outlook import Outlook, read_by_meter, read_outlook
from flexday.steps.outturn import read_metered, read_until
from flexday.steps.pricing import checks
from flexday.steps.pricing.network import breach_rows, read_networks
from flexday.steps.pricing.price import feeder_tariffs
from flexday.steps.profiles.expect import forecast_kw
from flexday.steps.profiles.learn import profile_rows
from flexday.steps.profiles.past import read_past
from flexday.steps.publication import Publication, fill_outbox, publication_row, published
from flexday.steps.site import Site, Task
from flexday.steps.storing import check, write
from flexday.warehouse.grids import to_grid, to_rows
from flexday.warehouse.store import View

UNCHANGED_KW = 1e-6
"""A planned load that moves by less is not stored again."""


@dataclass(frozen=True)
class Steered:
    step_at: datetime
    outcome: str
    """`revised`, `kept`, `closed`, or `skipped` if the controller has been at or past this moment."""
    prices_changed: int = 0
    gain: float = 0.0
    reading_age_hours: float | None = None


def steer(site: Site, moment: datetime) -> Steered:
    day = site.calendar.day(site.calendar.date_of(moment))
    with site.lock("controller"):
        with site.warehouse.as_of() as view:
            plan = published(view, day.date)
            later = view.frame(
                "FROM controller_steps WHERE day = $day AND step_at >= $at", day=day.date, at=moment
            )
        step = Steered(moment, "skipped")
        if later.is_empty():
            # The tariff's terms were promised with the plan, so a change of settings does not reach them.
            settings = site.settings.model_copy(update={"tariff": plan.settings.tariff})
            task = Task(site, day, moment, settings)
            step, tables = _reprice(task, plan)
            with site.warehouse.transaction() as transaction:
                write(transaction, task, {**tables, "controller_steps": pl.DataFrame([vars(step)])})
                check(transaction, task, (checks.PRICE_RULES, checks.BILL_PROTECTION))
    fill_outbox(site)
    return step


def _reprice(task: Task, plan: Publication) -> tuple[Steered, dict[str, pl.DataFrame]]:
    tariff, rules = task.settings.tariff, task.settings.intraday
    notice = timedelta(minutes=rules.notice_minutes)
    start = sum(begins <= task.moment or begins < task.moment + notice for begins in task.day.starts)
    with task.reading() as view:
        age_hours = _reading_age_hours(task, view)
        if start == len(task.day):
            return Steered(task.moment, "closed", reading_age_hours=age_hours), {}
        outlook = read_outlook(task, view)
        planned_kw, shift_kw = (
            read_by_meter(task, view, "planned_load", c, outlook.roster) for c in ("load_kw", "shift_kw")
        )
        calls_kw = read_by_meter(task, view, "calls", "requested_kw", outlook.roster)
        outlook, usual_kw = _refreshed(task, view, outlook, shift_kw - calls_kw)
        in_force, breaches = task.rows(view, "tariffs"), task.rows(view, "breaches")

    prices, runs, changed, gain = [], [], 0, 0.0
    for problem in feeder_tariffs(task, outlook, tariff, usual_kw, calls_kw):
        price_per_mwh = to_grid(
            in_force.filter(feeder=problem.feeder), "price_per_mwh", problem.class_ids, task.day
        )
        case = problem.case.rest_of_day(start, price_per_mwh, shift_kw[problem.priced], tariff)
        chosen = case.outcome(price_per_mwh[:, start:].copy())
        best, report = best_prices(case, chosen.price_per_mwh, task.settings.solver.time_limit_seconds)
        if best.value - chosen.value > rules.min_gain:
            changed += int((best.price_per_mwh != chosen.price_per_mwh).sum())
            gain, chosen = gain + best.value - chosen.value, best
        price_per_mwh[:, start:], shift_kw[problem.priced, start:] = chosen.price_per_mwh, chosen.shift_kw
        prices.append(problem.rows(task, price_per_mwh))
        runs.append(
            task.log_solve("intraday_tariff", problem.feeder, report, **problem.parameters(task, tariff))
        )

    load_kw = np.hstack([planned_kw[:, :start], (usual_kw + shift_kw)[:, start:]])
    load_kw = np.where(np.abs(load_kw - planned_kw) < UNCHANGED_KW, planned_kw, load_kw)
    ahead = pl.col("interval_start") >= task.day.starts[start]
    foreseen = breach_rows(task, outlook.networks, load_kw - calls_kw).filter(ahead)
    tables = {
        "planned_load": to_rows(
            outlook.roster.select("meter_id"), task.day, load_kw=load_kw, shift_kw=shift_kw.round(9)
        ),
        "breaches": pl.concat([breaches.filter(~ahead), foreseen], how="diagonal"),
        "solver_runs": pl.DataFrame(runs),
    }
    if changed:
        tables |= {
            "tariffs": pl.concat(prices),
            "publications": publication_row(task.settings, plan.versions + 1, "revised"),
        }
    return Steered(task.moment, "revised" if changed else "kept", changed, gain, age_hours), tables


def _refreshed(task: Task, view: View, outlook: Outlook, response_kw: Floats) -> tuple[Outlook, Floats]:
    """The outlook and the [meter, interval] usual load, brought up to date with what has been measured."""
    calendar, rules, roster = task.calendar, task.settings.profiles, outlook.roster
    last = calendar.last_read_for(task.date)
    newer = [
        profile_rows(view, calendar.day(day), rules) for day in days_between(last + DAY, task.date - DAY)
    ]
    past = read_past(
        view, calendar, last, rules.history_days, roster["meter_id"], pl.concat(newer) if newer else None
    )
    metered_kw = read_metered(view, task.day, roster["meter_id"]).load_kw
    usual_kw = corrected(forecast_kw(task, past, roster), metered_kw - response_kw, task.day.interval_hours)

    plants = outlook.plants
    output_kw = corrected(plants.forecast_kw, plants.actual_kw, task.day.interval_hours)
    dark = plants.of_kind("pv")[:, None] & (plants.forecast_kw == 0)
    plants = replace(plants, forecast_kw=np.where(dark, 0, np.minimum(output_kw, plants.rating_kva[:, None])))
    return replace(
        outlook, plants=plants, networks=read_networks(task, view, roster, usual_kw, plants)
    ), usual_kw


def _reading_age_hours(task: Task, view: View) -> float | None:
    newest = read_until(view, task.date - task.settings.profiles.history_days * DAY, task.date)
    return None if newest is None else (task.moment - newest) / HOUR
