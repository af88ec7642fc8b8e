"""A folder of files as one grid. Nothing here touches the warehouse."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import polars as pl

from flexday.errors import InputError
from flexday.ingest import clock
from flexday.ingest.files import Part, RefusalError, data_files, read_file
from flexday.ingest.format import Format
from flexday.ingest.grid.assembly import assembled, placed
from flexday.ingest.grid.checks import Tables
from flexday.ingest.grid.forms import STANDING
from flexday.ingest.job import Job
from flexday.ingest.rules import BrokenRuleError
from flexday.ingest.series import Series
from flexday.ingest.stored import Target
from flexday.warehouse.tables import grid


class GridRefusalError(RefusalError):
    """The files do not make a grid, and this one is at fault."""

    def __init__(self, error: BrokenRuleError, path: Path, part: Part) -> None:
        super().__init__(error, part.job, part.place)
        self.path = path


@dataclass(frozen=True)
class Grid:
    tables: Tables
    series: list[tuple[Path, Part, Series]]
    scenarios: list[pl.DataFrame]
    """Each has whole days: the columns of grid_scenarios, `at`, and perhaps `issued`."""

    @classmethod
    def of(cls, files: Mapping[Path, Sequence[Part]], new: Sequence[Path], stored: Tables) -> Self:
        """The tables of all these files, with the series and scenarios of the new ones."""
        parts = [(path, part) for path, of_file in files.items() for part in of_file]
        try:
            found = cls(assembled([part for _, part in parts], stored), [], [])
        except BrokenRuleError as error:
            blamed = (new[0], files[new[0]][0]) if error.part is None else parts[error.part]
            raise GridRefusalError(error, *blamed) from None
        for path, part in parts:
            if path in new:
                try:
                    series, scenarios = placed(part, found.tables)
                except BrokenRuleError as error:
                    raise GridRefusalError(error, path, part) from None
                found.series.append((path, part, series))
                found.scenarios.extend([] if scenarios is None else [_as_table(scenarios)])
        return found


def read_folder(
    folder: Path, top: Path, timezone: str, currency: str | None
) -> tuple[Grid, dict[Path, list[Part]]]:
    """The grid in a folder, and each file's parts. Settings count from `top` down."""
    if not (paths := data_files(folder)):
        raise InputError(f"{folder} has no files of a grid.")
    files = {}
    try:
        for path in paths:
            files[path] = read_file(
                path, Job(path.name, "grid", timezone, currency, Format.of(path, "grid", top))
            )
        return Grid.of(files, paths, {}), files
    except RefusalError as refusal:
        blamed = refusal.path if isinstance(refusal, GridRefusalError) else path
        raise InputError(refusal.at(blamed.relative_to(folder).as_posix())) from None


def read_grid(folder: Path, timezone: str = "UTC") -> dict[str, pl.DataFrame]:
    """The `grid_*` tables, by name, as ingesting this folder would leave them in force."""
    found, _ = read_folder(folder, folder, timezone, None)
    series = [
        Target.of("grid", name).as_table(rows.cast({"owner": pl.String}), timezone).select(grid.SERIES.names)
        for *_, content in found.series
        for name, rows in content.frames.items()
    ]
    key = [column.name for column in grid.SERIES.key]
    days = {
        day: rows
        for given in found.scenarios
        for day, rows in given.partition_by("day", as_dict=True).items()
    }
    return {
        **{f"grid_{name}": rows.select(STANDING[name].names) for name, rows in found.tables.items()},
        grid.SERIES.name: _stacked(series, grid.SERIES.names).unique(key, keep="last", maintain_order=True),
        grid.SCENARIOS.name: _stacked(list(days.values()), grid.SCENARIOS.names),
    }


def _as_table(scenarios: pl.DataFrame) -> pl.DataFrame:
    names = {"owner": "farm_id", "minutes": "interval_minutes", "value": "power_mw"}
    return scenarios.rename(names).with_columns(interval_start=clock.as_moments(pl.col("at")))


def _stacked(frames: list[pl.DataFrame], names: list[str]) -> pl.DataFrame:
    return pl.concat(rows.select(names) for rows in frames) if frames else pl.DataFrame(schema=names)
