"""Making a plan final, and getting what is final into the outbox."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from flexday.errors import InputError
from flexday.publish.openadr import write_events
from flexday.publish.outbox import outbox_path, write_once
from flexday.settings import Settings
from flexday.steps.signals import SIGNALLED_FILES, events_in_force
from flexday.steps.site import Result, Site, Task
from flexday.warehouse.store import View
from flexday.warehouse.tables.pricing import PUBLICATIONS


@dataclass(frozen=True)
class File:
    table: str
    columns: str = "* EXCLUDE (day, known_at)"
    where: str = "true"


FILES = {
    "prices": File("tariffs", "feeder, class_id, interval_start, price_per_mwh"),
    "classes": File("roster", "meter_id, feeder, class_id", "programme = 'price'"),
    "calls": File("calls", "event_id, round, meter_id, interval_start, requested_kw"),
    "set_points": File("set_points", "plant_id, interval_start, limit_kw, reactive_kvar"),
    "limits": File("capacity_limits", "meter_id, interval_start, limit_kw"),
    "recoveries": File("recoveries"),
    "devices": File("device_dispatch"),
    "schedule": File("day_ahead_schedule"),
    "commitments": File("commitments"),
    "bus_prices": File("bus_prices"),
    "dispatch": File("real_time_dispatch"),
}
FOR_CUSTOMERS = ("prices", "classes", "calls")
"""A plan for customers has these files even when they are empty. It has the others only with rows."""


@dataclass(frozen=True)
class Publication:
    """A day's day-ahead plan."""

    moment: datetime
    settings: Settings
    versions: int


def published(view: View, day: date) -> Publication:
    rows = view.frame("FROM publications WHERE day = $day ORDER BY version", day=day)
    if rows.is_empty():
        raise InputError(f"{day} has no published plan; flexday run makes one when it has the data.")
    return Publication(rows["known_at"][0], Settings.model_validate_json(rows["settings"][0]), rows.height)


def publication_row(settings: Settings, version: int, status: str, files: Iterable[str]) -> pl.DataFrame:
    terms = settings.model_dump_json(exclude={"compute"})  # Where a plan is computed is no part of it.
    row = {"version": version, "status": status, "settings": terms, "in_outbox": False}
    return pl.DataFrame([{**row, "files": " ".join(files)}])


def contents(view: View, day: date, names: Iterable[str] = FILES) -> dict[str, pl.DataFrame]:
    """The rows of these files, as things stand in the view."""
    query = "SELECT {columns} FROM {table} WHERE day = $day AND {where} ORDER BY ALL"
    return {name: view.frame(query.format(**vars(FILES[name])), day=day) for name in names}


def outbox(task: Task) -> Result:
    """Publish the day's prices, set points, calls and schedule. From here on the plan is final."""
    with task.reading() as view:
        status = "fallback" if "fallback" in task.rows(view, "solver_runs")["status"] else "planned"
        always = FOR_CUSTOMERS if task.rows(view, "roster").height else ()
        files = [name for name, rows in contents(view, task.date).items() if rows.height or name in always]
    folder = outbox_path(task.site.workspace, task.date, "prices").parent
    return Result(
        {"publications": publication_row(task.settings, 1, status, files)},
        {"status": status, "folder": str(folder)},
    )


def fill_outbox(site: Site) -> None:
    """Write the files of each publication that has none yet.

    The warehouse commits first, so a kill can delay a file but never leave one that it does not know of.
    """
    with site.lock("outbox"):
        with site.warehouse.as_of() as view:
            waiting = view.frame("FROM publications WHERE NOT in_outbox ORDER BY day, version")
        for day, version, status, moment, listed in waiting.select(
            "day", "version", "status", "known_at", "files"
        ).iter_rows():
            unlisted = FOR_CUSTOMERS if version == 1 else ("prices",)
            with site.warehouse.as_of(moment) as view:
                files = contents(view, day, unlisted if listed is None else listed.split())
                events = events_in_force(view, day, site.settings) if SIGNALLED_FILES & set(files) else None
            if events is not None:
                write_events(
                    outbox_path(site.workspace, day, "openadr", version).with_suffix(".json"), events
                )
            for name, rows in files.items():
                labelled = rows.with_columns(version=version, status=pl.lit(status))
                write_once(outbox_path(site.workspace, day, name, version), labelled, site.calendar)
        if waiting.height:
            with site.warehouse.transaction() as transaction:
                transaction.merge(PUBLICATIONS, waiting.with_columns(in_outbox=True))
