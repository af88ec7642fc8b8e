"""A grid as the warehouse has it."""

import polars as pl

from flexday.calendar import BEGINNING, Calendar
from flexday.ingest.grid.checks import Tables
from flexday.ingest.grid.forms import STANDING
from flexday.ingest.job import Job, listed
from flexday.ingest.writing import known_at
from flexday.warehouse.store import View
from flexday.warehouse.tables import TABLES, grid
from flexday.warehouse.versions import Transaction


def stored_tables(view: View) -> Tables:
    return {
        name: view.frame(f"SELECT {', '.join(form.names)} FROM grid_{name}")
        for name, form in STANDING.items()
    }


def write_tables(transaction: Transaction, tables: Tables, stored: Tables, job: Job) -> None:
    for name, rows in tables.items():
        key = STANDING[name].names[0]
        if len(gone := stored[name].join(rows, on=key, how="anti")[key].sort()):
            job.warn("removed", f"Stored {name} that no file has now, removed from the grid: {listed(gone)}.")
        transaction.replace(TABLES[f"grid_{name}"], rows, BEGINNING, {})


def write_scenarios(transaction: Transaction, scenarios: pl.DataFrame, calendar: Calendar) -> None:
    """A day's scenarios replace its earlier ones whole, unless those were issued later."""
    latest = dict(
        transaction.connection.execute(
            "SELECT day, epoch_us(max(known_at)) FROM grid_scenarios GROUP BY ALL"
        ).fetchall()
    )
    for (day,), rows in scenarios.partition_by("day", as_dict=True).items():
        moments = known_at(rows.head(1).rename({"interval_minutes": "minutes"}), "forecast", calendar)
        if (
            "issued" not in rows
            or rows["issued"].has_nulls()
            or moments.dt.epoch("us")[0] >= latest.get(day, 0)
        ):
            moment = moments.dt.epoch("us").clip(latest.get(day)).cast(moments.dtype)[0]
            transaction.replace(grid.SCENARIOS, rows, moment, {"day": day})
