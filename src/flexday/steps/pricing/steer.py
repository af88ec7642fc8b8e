"""One step of the intraday controller: new prices, recourse and a second round of calls, as of one moment.

Each part is stored and published in one transaction, and reads what the one before stored. The step counts
as taken only after the last, so one that was killed is simply taken again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from time import perf_counter

import polars as pl

from flexday.settings import Settings
from flexday.steps.events.second_round import second_round
from flexday.steps.market.recourse import recourse
from flexday.steps.outlook import Forecast
from flexday.steps.pricing import checks
from flexday.steps.pricing.news import read_ages, read_forecast
from flexday.steps.pricing.problems import Tables
from flexday.steps.pricing.reprice import Repriced, from_now_on, intervals_begun, prices_fixed, reprice
from flexday.steps.pricing.verify import verified
from flexday.steps.publication import FILES, contents, fill_outbox, publication_row, published
from flexday.steps.site import Site, Task
from flexday.steps.step import Check
from flexday.steps.storing import check, write
from flexday.warehouse.store import View, show_as_of

REPRICE_CHECKS = (checks.PRICE_RULES, checks.BILL_PROTECTION, checks.INVERTER_RULES)


@dataclass(frozen=True)
class Steered:
    """A row of `controller_steps`."""

    step_at: datetime
    outcome: str
    """`revised`, `kept`, `closed`, or `skipped` if the controller has been at or past this moment."""
    prices_changed: int = 0
    gain: float = 0.0
    reading_age_hours: float | None = None
    outturn_age_hours: float | None = None
    missed_steps: int = 0
    recourse: str = "kept"
    published: str = ""
    mlflow_run_id: str | None = None


def steer(site: Site, moment: datetime) -> Steered:
    day = site.calendar.day(site.calendar.date_of(moment))
    with site.lock("controller"), site.warehouse.in_use():
        fill_outbox(site)
        with site.warehouse.as_of() as view:
            plan = published(view, day.date)
            last = view.frame(
                "SELECT max(step_at) FROM controller_steps WHERE day = $day", day=day.date
            ).item()
        if last is not None and last >= moment:
            return Steered(moment, "skipped")
        return _take_step(Task(site, day, moment, _as_promised(site.settings, plan.settings)), last)


def _as_promised(settings: Settings, planned: Settings) -> Settings:
    """The tariff's terms and the notice went out with the plan, so a change of settings cannot undo them."""
    notice_minutes = max(settings.intraday.notice_minutes, planned.intraday.notice_minutes)
    intraday = settings.intraday.model_copy(update={"notice_minutes": notice_minutes})
    return settings.model_copy(update={"tariff": planned.tariff, "intraday": intraday})


def _take_step(task: Task, last: datetime | None) -> Steered:
    started, repriced, files, begun = perf_counter(), Repriced({}), [], intervals_begun(task)
    with task.reading() as view:
        ages, has_customers = read_ages(task, view), task.rows(view, "roster").height > 0
        forecast = read_forecast(task, view) if has_customers and begun < len(task.day) else None

    if forecast is not None:
        repriced = reprice(task, forecast)
        files += _publish(task, repriced.tables, REPRICE_CHECKS)
        _verify(task, forecast)
    balanced = recourse(task)
    files += _publish(task, balanced.tables)
    if forecast is not None and (called := _publish(task, second_round(task).tables)):
        files += called
        _verify(task, forecast)

    unsteered = sum(last is None or last < begins for begins in task.day.starts[: begun - 1])
    step = Steered(
        task.moment,
        "revised" if repriced.prices_changed else "closed" if prices_fixed(task) == len(task.day) else "kept",
        repriced.prices_changed,
        repriced.gain,
        *ages,
        missed_steps=unsteered,
        recourse="fallback"
        if balanced.facts.get("status") == "fallback"
        else "revised"
        if balanced.tables
        else "kept",
        published=" ".join(files),
    )
    step = replace(step, mlflow_run_id=_log(task, step, perf_counter() - started))
    with task.site.warehouse.transaction() as transaction:
        write(transaction, task, {"controller_steps": pl.DataFrame([vars(step)])})
    return step


def _publish(task: Task, tables: Tables, rules: Sequence[Check] = ()) -> list[str]:
    """Store the tables, with a new version of the outbox files that they change. Returns their names."""
    if not tables:
        return []
    with task.site.warehouse.transaction() as transaction:
        show_as_of(transaction.connection, task.moment)
        view = View(transaction.connection, task.moment)
        before = contents(view, task.date, [name for name, file in FILES.items() if file.table in tables])
        write(transaction, task, tables)
        check(transaction, task, rules)
        files = [
            name for name, rows in contents(view, task.date, before).items() if not rows.equals(before[name])
        ]
        if files:
            version = published(view, task.date).versions + 1
            write(
                transaction, task, {"publications": publication_row(task.settings, version, "revised", files)}
            )
    if files:
        fill_outbox(task.site)
    return files


def _verify(task: Task, forecast: Forecast) -> None:
    if tables := verified(task, forecast):
        with task.reading() as view:
            tables = from_now_on(task, view, tables)
        with task.site.warehouse.transaction() as transaction:
            write(transaction, task, tables)


def _log(task: Task, step: Steered, seconds: float) -> str:
    figures = ("prices_changed", "gain", "reading_age_hours", "outturn_age_hours", "missed_steps")
    return task.site.tracker.log_run(
        "controller",
        f"{task.calendar.local(task.moment):%Y-%m-%d %H:%M}",
        {"day": task.date, "step_at": task.moment, **dict(task.settings.intraday)},
        {**{name: getattr(step, name) for name in figures}, "seconds": seconds},
        {"outcome": step.outcome, "recourse": step.recourse, "published": step.published},
    )
