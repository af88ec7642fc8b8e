"""A day's published plan, and the rows of its outbox files."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from flexday.errors import InputError
from flexday.settings import Settings
from flexday.warehouse.store import View


@dataclass(frozen=True)
class OutboxFile:
    """The table, columns and rows that a file of the outbox holds."""

    table: str
    columns: str = "* EXCLUDE (day, known_at)"
    where: str = "true"


OUTBOX_FILES = {
    "prices": OutboxFile("tariffs", "feeder, class_id, interval_start, price_per_mwh"),
    "classes": OutboxFile("roster", "meter_id, feeder, class_id", "programme = 'price'"),
    "calls": OutboxFile("calls", "event_id, round, meter_id, interval_start, requested_kw"),
    "set_points": OutboxFile("set_points", "plant_id, interval_start, limit_kw, reactive_kvar"),
    "limits": OutboxFile("capacity_limits", "meter_id, interval_start, limit_kw"),
    "recoveries": OutboxFile("recoveries"),
    "devices": OutboxFile("device_dispatch"),
    "schedule": OutboxFile("day_ahead_schedule"),
    "commitments": OutboxFile("commitments"),
    "bus_prices": OutboxFile("bus_prices"),
    "dispatch": OutboxFile("real_time_dispatch"),
}


CONTROLLER_FILES = ("dispatch",)
"""The files that no day-ahead plan has."""


@dataclass(frozen=True)
class Publication:
    """When a day's day-ahead plan was published, under which settings, and how many versions it has."""

    moment: datetime
    settings: Settings
    versions: int


def read_publication(view: View, day: date) -> Publication:
    """The day's publication. Raises `InputError` if it has none."""
    rows = view.frame("FROM publications WHERE day = $day ORDER BY version", day=day)
    if rows.is_empty():
        raise InputError(f"{day} has no published plan; flexday run makes one when it has the data.")
    return Publication(rows["known_at"][0], Settings.model_validate_json(rows["settings"][0]), rows.height)


def read_outbox_rows(view: View, day: date, names: Iterable[str]) -> dict[str, pl.DataFrame]:
    """The rows of these files, as things stand in the view."""
    query = "SELECT {columns} FROM {table} WHERE day = $day AND {where} ORDER BY ALL"
    return {
        name: view.frame_of(OUTBOX_FILES[name].table, query.format(**vars(OUTBOX_FILES[name])), day=day)
        for name in names
    }


def read_unexported(view: View) -> pl.DataFrame:
    """The rows of `publications` whose files are not yet in the outbox, oldest first."""
    return view.frame("FROM publications WHERE NOT in_outbox ORDER BY day, version")
