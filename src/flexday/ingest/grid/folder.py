"""A folder of files as one grid. Nothing here touches the warehouse."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import polars as pl

from flexday.ingest.grid.assembly import assembled, placed
from flexday.ingest.grid.checks import GridTables
from flexday.ingest.grid.fragment import GridPart
from flexday.ingest.parsing import clock
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.parts import RefusalError
from flexday.ingest.parsing.rules import RuleViolationError
from flexday.ingest.series.checks import ParsedSeries


class GridRefusalError(RefusalError):
    """The files do not make a grid, and this one is at fault."""

    def __init__(self, error: RuleViolationError, path: Path, part: GridPart) -> None:
        super().__init__(error, part.context, part.place)
        self.path = path


@dataclass(frozen=True)
class AssembledGrid:
    """Files that fit together. Whatever does not fit is a GridRefusalError."""

    files: Mapping[Path, Sequence[GridPart]]
    tables: GridTables

    @classmethod
    def of(cls, files: Mapping[Path, Sequence[GridPart]], stored: GridTables, changed: Path) -> Self:
        """A fault that is in no row of these files is laid to the one that `changed`."""
        parts = [(path, part) for path, of_file in files.items() for part in of_file]
        try:
            return cls(files, assembled([part for _, part in parts], stored))
        except RuleViolationError as error:
            blamed = (changed, files[changed][0]) if error.part is None else parts[error.part]
            raise GridRefusalError(error, *blamed) from None

    def timed(self, path: Path) -> Iterator[tuple[ParseContext, ParsedSeries, pl.DataFrame | None]]:
        """Each part's series, and its scenarios: the columns of grid_scenarios, `at` and perhaps `issued`."""
        for part in self.files[path]:
            try:
                series, scenarios = placed(part, self.tables)
            except RuleViolationError as error:
                raise GridRefusalError(error, path, part) from None
            yield part.context, series, None if scenarios is None else _as_table(scenarios)


def _as_table(scenarios: pl.DataFrame) -> pl.DataFrame:
    names = {"owner": "farm_id", "minutes": "interval_minutes", "value": "power_mw"}
    return scenarios.rename(names).with_columns(interval_start=clock.as_moments(pl.col("at")))
