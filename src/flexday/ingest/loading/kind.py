"""A kind of input: one folder of the inbox, with its columns, reader, checks and tables.

Most kinds are an instance of `SeriesKind` or `RecordKind`. `flexday.ingest.kinds` has them all.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from flexday.calendar import BEGINNING, Calendar
from flexday.ingest.loading.totals import days_covered, record_totals, series_totals
from flexday.ingest.parsing.context import ParseContext, StoredMetadata
from flexday.ingest.parsing.errors import UnreadableError
from flexday.ingest.parsing.fields import RecordSchema
from flexday.ingest.parsing.format import FileFormat
from flexday.ingest.parsing.parts import FilePart
from flexday.ingest.parsing.rules import with_missing_columns
from flexday.ingest.parsing.schema import FileSchema, SeriesSchema
from flexday.ingest.parsing.unpacking import data_files
from flexday.ingest.series.checks import ParsedSeries, checked_series
from flexday.ingest.storage.destination import SeriesDestination, WarehouseMetadata
from flexday.ingest.storage.series_writer import OwnerHook, write_series
from flexday.ingest.tabular.channels import read_channels
from flexday.ingest.tabular.records import read_records
from flexday.ingest.tabular.sheet import Sheet
from flexday.messages import counted
from flexday.warehouse.schema import Table
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction

_LEDGER_TABLES = (inputs.LOADED_FILES, inputs.REFUSED_FILES, inputs.DATA_QUALITY)


@dataclass(frozen=True, kw_only=True, eq=False)
class InputKind(ABC):
    """Everything that differs between the folders of the inbox."""

    name: str
    """The inbox folder."""
    also_writes: tuple[Table, ...] = ()
    """The tables that its files write besides the main one and those that every such kind writes."""
    describes_site: bool = False
    """Whether a refused file of this kind stops planning, because the plan would be for the wrong site."""

    @property
    def tables(self) -> tuple[Table, ...]:
        """Every table that loading a file of this kind can write. The main one is first."""
        return (*self.data_tables, *self.also_writes, *_LEDGER_TABLES)

    @property
    @abstractmethod
    def data_tables(self) -> tuple[Table, ...]:
        """The main table, and the by-products of writing it."""

    @property
    @abstractmethod
    def schema(self) -> FileSchema:
        """The columns that the readers look for."""

    @abstractmethod
    def read_table(self, sheet: Sheet, context: ParseContext) -> Any:
        """Parse and check one table of a CSV, xlsx or Parquet file."""

    @abstractmethod
    def totals(self, parts: Sequence[FilePart[Any]]) -> dict[str, Any]:
        """The figures that `flexday inspect` prints for a file."""

    @abstractmethod
    def summary(self, parts: Sequence[FilePart[Any]]) -> str:
        """What a file held, in a few words."""

    def data_files(self, folder: Path) -> list[Path]:
        """The files to load from its folder, in order."""
        return data_files(folder)

    def read_model(self, path: Path, context: ParseContext) -> Any:
        """The content of a model that spans several files, or None for an ordinary file."""
        return None

    def skip_member(self, context: ParseContext) -> Any:
        """Empty content for a file that is known by its name to be of no use, or None to read it."""
        return None

    def read_matpower(self, text: str, context: ParseContext) -> Any:
        raise UnreadableError("it is a MATPOWER case. Move it to inbox/grid or inbox/feeders.")

    def is_named_after_file(self, path: Path, settings: FileFormat) -> bool:
        """Whether the file's name becomes an id, so that a copy under another name is new data."""
        return False

    def stored_metadata(self, warehouse: Warehouse) -> StoredMetadata | None:
        """What its reader may ask about earlier files."""
        return None


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesKind(InputKind):
    """Time series, such as readings or prices. A later file's values are stored as corrections."""

    columns: SeriesSchema
    destination: SeriesDestination
    after_write: OwnerHook | None = None

    @property
    def data_tables(self) -> tuple[Table, ...]:
        # Wherever a file may give energy, it may give the reads of a register instead.
        registers = [inputs.REGISTER_READS] * self.columns.quantity.is_electrical
        return (self.destination.table, inputs.CORRECTIONS, *registers)

    @property
    def schema(self) -> FileSchema:
        return FileSchema(self.name, time_series=self.columns)

    def read_table(self, sheet: Sheet, context: ParseContext) -> ParsedSeries:
        return checked_series(read_channels(sheet, context), context)

    def totals(self, parts: Sequence[FilePart[ParsedSeries]]) -> dict[str, Any]:
        return series_totals(parts)

    def summary(self, parts: Sequence[FilePart[ParsedSeries]]) -> str:
        found, noun = self.totals(parts), self.columns.id_noun
        intervals = counted(found["rows"], "interval")
        if not found["first_start"]:
            return intervals
        whose = "" if self.columns.site_wide else f" of {counted(found[f'{noun}s'], noun)}"
        return ", ".join([intervals + whose, *days_covered(found, parts[0].context)])

    def stored_metadata(self, warehouse: Warehouse) -> StoredMetadata:
        return WarehouseMetadata(warehouse, self.destination)

    def write(
        self, transaction: Transaction, part: FilePart[ParsedSeries], file: str, calendar: Calendar
    ) -> None:
        write_series(
            transaction, part.content, self.destination, file, calendar, part.context, self.after_write
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordKind(InputKind):
    """A list with one row for each thing. A later row replaces the stored one that has the same key."""

    columns: RecordSchema
    table: Table
    check: Callable[[pl.DataFrame, ParseContext], pl.DataFrame] | None = None
    """Refuses rows that break a rule between columns, and returns the rows with their defaults. It is
    given `row` and the columns that the file has."""

    @property
    def data_tables(self) -> tuple[Table, ...]:
        return (self.table,)

    @property
    def schema(self) -> FileSchema:
        return FileSchema(self.name, (self.columns,))

    def read_table(self, sheet: Sheet, context: ParseContext) -> pl.DataFrame:
        records = read_records(sheet, self.columns, context)
        return self.check(records, context) if self.check else records

    def totals(self, parts: Sequence[FilePart[pl.DataFrame]]) -> dict[str, Any]:
        return record_totals(pl.concat([part.content for part in parts], how="diagonal"))

    def summary(self, parts: Sequence[FilePart[pl.DataFrame]]) -> str:
        return counted(sum(part.content.height for part in parts), self.columns.noun)

    def write(
        self, transaction: Transaction, part: FilePart[pl.DataFrame], file: str, calendar: Calendar
    ) -> None:
        """Store the records as having always been known. A column that the file lacks is null."""
        records = with_missing_columns(part.content, self.columns.types)
        transaction.merge(self.table, records.with_columns(known_at=BEGINNING))
