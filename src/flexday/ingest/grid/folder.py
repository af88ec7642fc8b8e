"""A folder of files as one grid. Nothing here touches the warehouse."""

from collections.abc import Iterator, Mapping, Sequence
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
    """Files that fit together. Whatever does not fit is a GridRefusalError."""

    files: Mapping[Path, Sequence[Part]]
    tables: Tables

    @classmethod
    def of(cls, files: Mapping[Path, Sequence[Part]], stored: Tables, changed: Path) -> Self:
        """A fault that is in no row of these files is laid to the one that `changed`."""
        parts = [(path, part) for path, of_file in files.items() for part in of_file]
        try:
            return cls(files, assembled([part for _, part in parts], stored))
        except BrokenRuleError as error:
            blamed = (changed, files[changed][0]) if error.part is None else parts[error.part]
            raise GridRefusalError(error, *blamed) from None

    def timed(self, path: Path) -> Iterator[tuple[Job, Series, pl.DataFrame | None]]:
        """Each part's series, and its scenarios: the columns of grid_scenarios, `at` and perhaps `issued`."""
        for part in self.files[path]:
            try:
                series, scenarios = placed(part, self.tables)
            except BrokenRuleError as error:
                raise GridRefusalError(error, path, part) from None
            yield part.job, series, None if scenarios is None else _as_table(scenarios)


def read_folder(
    folder: Path, top: Path, timezone: str, currency: str | None
) -> tuple[Grid, dict[str, pl.DataFrame]]:
    """The grid in a folder, whose settings count from `top` down, and its tables by their stored names."""
    if not (paths := data_files(folder)):
        raise InputError(f"{folder} has no files of a grid.")
    files = {}
    try:
        for path in paths:
            job = Job(path.name, "grid", timezone, currency, Format.of(path, "grid", top))
            files[path] = read_file(path, job)
        found = Grid.of(files, {}, paths[0])
        return found, _in_force(found, timezone)
    except RefusalError as refusal:
        blamed = refusal.path if isinstance(refusal, GridRefusalError) else path
        raise InputError(refusal.at(blamed.relative_to(folder).as_posix())) from None


def _in_force(found: Grid, timezone: str) -> dict[str, pl.DataFrame]:
    series = []
    days: dict[tuple[object, ...], pl.DataFrame] = {}
    for _, content, scenarios in (part for path in found.files for part in found.timed(path)):
        for name, rows in content.frames.items():
            series.append(Target.of("grid", name).as_table(rows.cast({"owner": pl.String}), timezone))
        days |= {} if scenarios is None else scenarios.partition_by("day", as_dict=True)
    key = [column.name for column in grid.SERIES.key]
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
