"""The parsed files of a folder, checked together as one grid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import polars as pl

from flexday.ingest.grid.assembly import assemble, assign_series
from flexday.ingest.grid.checks import GridTables
from flexday.ingest.grid.fragment import GridPart
from flexday.ingest.parsing import clock
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.parts import RefusalError
from flexday.ingest.parsing.rules import RuleViolationError
from flexday.ingest.series.checks import ParsedSeries


class GridRefusalError(RefusalError):
    """The files do not make a valid grid. `path` is the file at fault."""

    def __init__(self, error: RuleViolationError, path: Path, part: GridPart) -> None:
        super().__init__(error, part.context, part.place)
        self.path = path


@dataclass(frozen=True)
class AssembledGrid:
    """A grid's static tables, with the files that they were assembled from."""

    files: Mapping[Path, Sequence[GridPart]]
    tables: GridTables

    @classmethod
    def of(cls, files: Mapping[Path, Sequence[GridPart]], stored: GridTables, changed: Path) -> Self:
        """Assemble the files, or raise GridRefusalError. A fault with no row is blamed on `changed`."""
        parts = [(path, part) for path, of_file in files.items() for part in of_file]
        try:
            return cls(files, assemble([part for _, part in parts], stored))
        except RuleViolationError as error:
            blamed = (changed, files[changed][0]) if error.part is None else parts[error.part]
            raise GridRefusalError(error, *blamed) from None

    def time_series(self, path: Path) -> Iterator[tuple[ParseContext, ParsedSeries, pl.DataFrame | None]]:
        """Each part's series and scenarios. Scenarios have the table's columns, `at` and perhaps `issued`."""
        for part in self.files[path]:
            try:
                series, scenarios = assign_series(part, self.tables)
            except RuleViolationError as error:
                raise GridRefusalError(error, path, part) from None
            yield part.context, series, None if scenarios is None else _as_table(scenarios)


def _as_table(scenarios: pl.DataFrame) -> pl.DataFrame:
    names = {"owner": "farm_id", "minutes": "interval_minutes", "value": "power_mw"}
    return scenarios.rename(names).with_columns(interval_start=clock.as_moments(pl.col("at")))
