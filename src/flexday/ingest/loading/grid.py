"""Loading inbox/grid. Its files depend on each other, so either all the new ones are stored or none is."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from flexday.calendar import BEGINNING, Calendar
from flexday.ingest.grid.assembly import changes_tables
from flexday.ingest.grid.checks import GridTables
from flexday.ingest.grid.folder import AssembledGrid, GridRefusalError
from flexday.ingest.grid.schemas import STATIC_TABLES
from flexday.ingest.loading.kind import InputKind
from flexday.ingest.loading.loader import FileLoader, ParsedFile, RefusedFile
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import listed
from flexday.ingest.storage.destination import SeriesDestination
from flexday.ingest.storage.series_writer import known_at, write_series
from flexday.warehouse.tables import TABLES, grid
from flexday.warehouse.versions import Transaction

GRID_SERIES = SeriesDestination(
    grid.SERIES, "subject", {"value": "value"}, forecasts=("forecast", "load", "fixed", "wind_speed")
)


def load_grid(loader: FileLoader, kind: InputKind) -> None:
    """Store the folder's new files together. If one changes a static table, the others are read again too."""
    paths = kind.data_files(loader.workspace.inbox / kind.name)
    refused, identities, files = loader.report.refused, {}, {}
    before = len(refused)
    for path in paths:
        with loader.refusing(kind, path):
            identities[path] = loader.identify(kind, path)
    new = [path for path, identity in identities.items() if loader.ledger.is_new(identity)]
    for path in new:
        with loader.refusing(kind, path):
            files[path] = loader.read(kind, path, identities[path])
    if any(changes_tables(part) for parsed in files.values() for part in parsed.parts):
        for path in (path for path in identities if path not in new):
            with loader.refusing(kind, path):
                files[path] = loader.read(kind, path, identities[path])
    if new and len(refused) == before:
        try:
            _store(loader, {path: files[path] for path in paths if path in files}, new)
        except GridRefusalError as error:
            refused.append(RefusedFile(kind.name, error.path, error.at(loader.name(error.path))))
    if len(new) > 1 and len(refused) > before:
        note = f"None of the {len(new)} new files of the grid was stored."
        refused[-1] = replace(refused[-1], message=f"{refused[-1].message} {note}")


def _store(loader: FileLoader, files: dict[Path, ParsedFile], new: list[Path]) -> None:
    with loader.warehouse.as_of() as view:
        stored = {
            name: view.frame(f"SELECT {', '.join(schema.names)} FROM grid_{name}")
            for name, schema in STATIC_TABLES.items()
        }
    found = AssembledGrid.of({path: parsed.parts for path, parsed in files.items()}, stored, new[0])
    again = (
        _files_with_area_series(loader, files, new)
        if _bus_weights(stored) != _bus_weights(found.tables)
        else []
    )
    time_series = {path: list(found.time_series(path)) for path in again + new}
    calendar, loaded = loader.workspace.settings.calendar, []
    with loader.warehouse.transaction() as together:
        _write_tables(together, found.tables, stored, files[new[0]].parts[0].context)
        for path, parts in time_series.items():
            transaction, identity = together.next_revision(), files[path].identity
            if revision := loader.ledger.revision_of_same_content(identity):
                transaction.withdraw(grid.SERIES, revision)
                transaction.withdraw(grid.SCENARIOS, revision)
            for context, series, scenarios in parts:
                write_series(transaction, series, GRID_SERIES, identity.file, calendar, context)
                if scenarios is not None:
                    _write_scenarios(transaction, scenarios, calendar)
            loaded.append(loader.record(transaction, files[path]))
    loader.report.loaded.extend(loaded)


def _bus_weights(tables: GridTables) -> set[tuple[object, ...]]:
    """The weights by which the series of an area are split among buses."""
    buses = tables["buses"].filter((pl.col("load_mw") != 0) | (pl.col("fixed_mw") != 0))
    return set(buses.select("bus", "area", "load_mw", "fixed_mw").rows())


def _files_with_area_series(loader: FileLoader, files: dict[Path, ParsedFile], new: list[Path]) -> list[Path]:
    """The files loaded earlier that have a series of an area, in the order in which they were loaded."""
    revisions = {
        path: revision
        for path, parsed in files.items()
        if path not in new and (revision := loader.ledger.revision_of_same_content(parsed.identity))
        if any(time_series.of == "area" for part in parsed.parts for time_series in part.content.series)
    }
    return sorted(revisions, key=revisions.__getitem__)


def _write_tables(
    transaction: Transaction, tables: GridTables, stored: GridTables, context: ParseContext
) -> None:
    for name, rows in tables.items():
        key = STATIC_TABLES[name].names[0]
        if len(gone := stored[name].join(rows, on=key, how="anti")[key].sort()):
            context.warn(
                "removed", f"Stored {name} that no file has now, removed from the grid: {listed(gone)}."
            )
        transaction.replace(TABLES[f"grid_{name}"], rows, BEGINNING, {})


def _write_scenarios(transaction: Transaction, scenarios: pl.DataFrame, calendar: Calendar) -> None:
    """A day's scenarios replace its earlier ones whole, unless those were issued later."""
    latest = dict(
        transaction.connection.execute(
            "SELECT day, epoch_us(max(known_at)) FROM grid_scenarios GROUP BY ALL"
        ).fetchall()
    )
    for (day,), rows in scenarios.partition_by("day", as_dict=True).items():
        moments = known_at(
            rows.head(1).rename({"interval_minutes": "minutes"}), GRID_SERIES.of("forecast"), calendar
        )
        if (
            "issued" not in rows
            or rows["issued"].has_nulls()
            or moments.dt.epoch("us")[0] >= latest.get(day, 0)
        ):
            moment = moments.dt.epoch("us").clip(latest.get(day)).cast(moments.dtype)[0]
            transaction.replace(grid.SCENARIOS, rows, moment, {"day": day})
