"""Making a plan final, and getting what is final into the outbox."""

from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from flexday.errors import InputError
from flexday.publish.outbox import outbox_path, write_once
from flexday.settings import Settings
from flexday.steps.site import Result, Site, Task
from flexday.warehouse.store import View
from flexday.warehouse.tables.pricing import PUBLICATIONS

FILES = {
    "prices": """SELECT feeder, class_id, interval_start, price_per_mwh FROM tariffs
                 WHERE day = $day ORDER BY feeder, class_id, interval_start""",
    "classes": """SELECT meter_id, feeder, class_id FROM roster
                  WHERE day = $day AND programme = 'price' ORDER BY meter_id""",
    "calls": """SELECT event_id, round, meter_id, interval_start, requested_kw FROM calls
                WHERE day = $day ORDER BY event_id, meter_id, interval_start""",
}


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


def publication_row(settings: Settings, version: int, status: str) -> pl.DataFrame:
    return pl.DataFrame(
        [{"version": version, "status": status, "settings": settings.model_dump_json(), "in_outbox": False}]
    )


def outbox(task: Task) -> Result:
    """Publish the day's prices, classes and calls. From here on the plan is final."""
    with task.reading() as view:
        status = "fallback" if "fallback" in task.rows(view, "solver_runs")["status"] else "planned"
    folder = outbox_path(task.site.workspace, task.date, "prices").parent
    return Result(
        {"publications": publication_row(task.settings, 1, status)}, {"status": status, "folder": str(folder)}
    )


def fill_outbox(site: Site) -> None:
    """Write the files of each publication that has none yet.

    The warehouse commits first, so a kill can delay a file but never leave one that it does not know of.
    """
    with site.lock("outbox"):
        with site.warehouse.as_of() as view:
            waiting = view.frame("FROM publications WHERE NOT in_outbox ORDER BY day, version")
        for day, version, status, moment in waiting.select(
            "day", "version", "status", "known_at"
        ).iter_rows():
            with site.warehouse.as_of(moment) as view:
                files = {
                    name: view.frame(FILES[name], day=day) for name in (FILES if version == 1 else ["prices"])
                }
            for name, rows in files.items():
                labelled = rows.with_columns(version=version, status=pl.lit(status))
                write_once(outbox_path(site.workspace, day, name, version), labelled, site.calendar)
        if waiting.height:
            with site.warehouse.transaction() as transaction:
                transaction.merge(PUBLICATIONS, waiting.with_columns(in_outbox=True))
