"""Storing inbox/grid. Its files make sense only together, so the new ones are all stored, or none."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from flexday.calendar import BEGINNING, Calendar
from flexday.ingest.grid.assembly import changes_tables, piece_of
from flexday.ingest.grid.checks import Tables
from flexday.ingest.grid.folder import Grid, GridRefusalError
from flexday.ingest.grid.forms import STANDING
from flexday.ingest.intake import Intake, Read, Refused
from flexday.ingest.job import Job, listed
from flexday.ingest.ledger import next_revision
from flexday.ingest.writing import known_at, write_series
from flexday.warehouse.tables import TABLES, grid
from flexday.warehouse.versions import Transaction


def take_grid(intake: Intake, paths: list[Path]) -> None:
    refused, entries, reads = intake.report.refused, {}, {}
    before = len(refused)
    for path in paths:
        with intake.refusing("grid", path):
            entries[path] = intake.entry("grid", path)
    new = [path for path, entry in entries.items() if intake.ledger.is_new(entry)]
    for path in new:
        with intake.refusing("grid", path):
            reads[path] = intake.read(path, entries[path])
    if any(changes_tables(part) for read in reads.values() for part in read.parts):
        for path in (path for path in entries if path not in new):
            with intake.refusing("grid", path):
                reads[path] = intake.read(path, entries[path])
    if new and len(refused) == before:
        try:
            _store(intake, {path: reads[path] for path in paths if path in reads}, new)
        except GridRefusalError as error:
            refused.append(Refused("grid", error.path, error.at(intake.name(error.path))))
    if len(new) > 1 and len(refused) > before:
        note = f"None of the {len(new)} new files of the grid was stored."
        refused[-1] = replace(refused[-1], message=f"{refused[-1].message} {note}")


def _store(intake: Intake, reads: dict[Path, Read], new: list[Path]) -> None:
    with intake.warehouse.as_of() as view:
        stored = {
            name: view.frame(f"SELECT {', '.join(form.names)} FROM grid_{name}")
            for name, form in STANDING.items()
        }
    found = Grid.of({path: read.parts for path, read in reads.items()}, stored, new[0])
    again = _to_share_again(intake, reads, new) if _shares(stored) != _shares(found.tables) else []
    timed = {path: list(found.timed(path)) for path in again + new}
    calendar, loaded = intake.workspace.settings.calendar, []
    with intake.warehouse.transaction() as together:
        _write_tables(together, found.tables, stored, reads[new[0]].parts[0].job)
        for path, parts in timed.items():
            transaction, entry = next_revision(together), reads[path].entry
            if revision := intake.ledger.misread(entry):
                transaction.withdraw(grid.SERIES, revision)
                transaction.withdraw(grid.SCENARIOS, revision)
            for job, series, scenarios in parts:
                write_series(transaction, series, entry.file, calendar, job)
                if scenarios is not None:
                    _write_scenarios(transaction, scenarios, calendar)
            loaded.append(intake.record(transaction, reads[path]))
    intake.report.loaded.extend(loaded)


def _shares(tables: Tables) -> set[tuple[object, ...]]:
    """What the series of an area are shared out by."""
    buses = tables["buses"].filter((pl.col("load_mw") != 0) | (pl.col("fixed_mw") != 0))
    return set(buses.select("bus", "area", "load_mw", "fixed_mw").rows())


def _to_share_again(intake: Intake, reads: dict[Path, Read], new: list[Path]) -> list[Path]:
    """The loaded files that have a series of an area, in the order in which they were loaded."""
    revisions = {
        path: revision
        for path, read in reads.items()
        if path not in new and (revision := intake.ledger.misread(read.entry))
        if any(timed.of == "area" for part in read.parts for timed in piece_of(part).series)
    }
    return sorted(revisions, key=revisions.__getitem__)


def _write_tables(transaction: Transaction, tables: Tables, stored: Tables, job: Job) -> None:
    for name, rows in tables.items():
        key = STANDING[name].names[0]
        if len(gone := stored[name].join(rows, on=key, how="anti")[key].sort()):
            job.warn("removed", f"Stored {name} that no file has now, removed from the grid: {listed(gone)}.")
        transaction.replace(TABLES[f"grid_{name}"], rows, BEGINNING, {})


def _write_scenarios(transaction: Transaction, scenarios: pl.DataFrame, calendar: Calendar) -> None:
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
