"""Reading a folder of grid files as one grid, without a warehouse."""

from pathlib import Path

import polars as pl

from flexday.errors import InputError
from flexday.ingest.grid.folder import AssembledGrid, GridRefusalError
from flexday.ingest.grid.schemas import STATIC_TABLES
from flexday.ingest.loading.files import read_file
from flexday.ingest.loading.grid import GRID_SERIES
from flexday.ingest.loading.kind import InputKind
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.format import FileFormat
from flexday.ingest.parsing.parts import RefusalError
from flexday.ingest.parsing.unpacking import data_files
from flexday.warehouse.tables import grid


def read_folder(
    kind: InputKind, folder: Path, top: Path, timezone: str, currency: str | None
) -> tuple[AssembledGrid, dict[str, pl.DataFrame]]:
    """The grid in a folder, and the rows that it would store, by table name.

    The `format.toml` files apply from the folder `top` downwards.
    """
    if not (paths := data_files(folder)):
        raise InputError(f"{folder} has no files of a grid.")
    files = {}
    try:
        for path in paths:
            context = ParseContext(
                path.name, kind.schema, timezone, currency, FileFormat.of(path, kind.schema, top)
            )
            files[path] = read_file(path, kind, context)
        found = AssembledGrid.of(files, {}, paths[0])
        return found, _rows_to_store(found, timezone)
    except RefusalError as refusal:
        blamed = refusal.path if isinstance(refusal, GridRefusalError) else path
        raise InputError(refusal.at(blamed.relative_to(folder).as_posix())) from None


def _rows_to_store(found: AssembledGrid, timezone: str) -> dict[str, pl.DataFrame]:
    series = []
    days: dict[tuple[object, ...], pl.DataFrame] = {}
    for _, content, scenarios in (part for path in found.files for part in found.time_series(path)):
        for name, rows in content.frames.items():
            series.append(GRID_SERIES.of(name).as_table(rows.cast({"owner": pl.String}), timezone))
        days |= {} if scenarios is None else scenarios.partition_by("day", as_dict=True)
    key = [column.name for column in grid.SERIES.key]
    return {
        **{f"grid_{name}": rows.select(STATIC_TABLES[name].names) for name, rows in found.tables.items()},
        grid.SERIES.name: _stacked(series, grid.SERIES.names).unique(key, keep="last", maintain_order=True),
        grid.SCENARIOS.name: _stacked(list(days.values()), grid.SCENARIOS.names),
    }


def _stacked(frames: list[pl.DataFrame], names: list[str]) -> pl.DataFrame:
    return pl.concat(rows.select(names) for rows in frames) if frames else pl.DataFrame(schema=names)
