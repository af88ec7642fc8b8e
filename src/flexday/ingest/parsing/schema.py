"""What the readers know about the files of one kind of input: which columns and series to expect."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from flexday.ingest.parsing import words
from flexday.ingest.parsing.channels import Measure
from flexday.ingest.parsing.fields import RecordSchema
from flexday.ingest.parsing.units import Quantity
from flexday.ingest.parsing.words import Words

_TIME_ROLES = ("timestamp", "end", "time", "interval_minutes", "issued_at")


@dataclass(frozen=True, kw_only=True)
class SeriesSchema:
    """The columns of a kind of file that holds time series."""

    names: tuple[str, ...]
    """The series that a file may have, such as `forecast` and `actual`."""
    quantity: Quantity
    id_column: str = "area"
    """The column that says whose a series is. `area` means that the site has one set of series: of
    several areas in a file, the `area` setting picks one."""
    id_words: Words = words.AREA
    """The headers by which that column is recognised."""
    canonical_header: str
    """The header that a message suggests when no column holds values."""
    default_series: tuple[str, str] | None = None
    """The series of a column that names none, and the sentence that reports this assumption."""
    metered: bool = False
    """Whether the values are billing readings. Those have import and export channels that are added up, a
    quality flag, and estimates for short gaps."""
    check: Callable[[pl.DataFrame], None] | None = None
    """Raises UnreadableError for impossible values. It is given each series, with `row` and `value`."""

    @property
    def site_wide(self) -> bool:
        return self.id_column == "area"

    @property
    def id_noun(self) -> str:
        """What a series belongs to, such as `meter`."""
        return self.id_column.removesuffix("_id")

    @property
    def measure(self) -> Measure:
        return self.quantity.measure

    @property
    def roles(self) -> tuple[str, ...]:
        extras = ["quality"] * self.metered + ["currency"] * (self.measure == "price")
        return (self.id_column, *_TIME_ROLES, "value", "unit", "series", *extras, *self.names)

    @cached_property
    def series_words(self) -> dict[str, Words]:
        """The words that name each series: its known synonyms, or else just its name."""
        return {name: words.SERIES.get(name) or Words(words.plain(name)) for name in self.names}


@dataclass(frozen=True)
class FileSchema:
    """The tables that a kind's files may hold: either time series, or records of one or more schemas."""

    kind: str
    """The inbox folder."""
    records: tuple[RecordSchema, ...] = ()
    time_series: SeriesSchema | None = None
    record_series: tuple[str, ...] = ()
    """The series that are columns of timestamped records, as a grid's load is."""

    @property
    def series_names(self) -> tuple[str, ...]:
        """The values that the settings `series` and `labels` allow."""
        return self.time_series.names if self.time_series else self.record_series

    @property
    def roles(self) -> tuple[str, ...]:
        """What a column can hold, and so the keys that the setting `columns` allows."""
        if self.time_series:
            return self.time_series.roles
        fields = (name for schema in self.records for name in schema.names)
        return (*(_TIME_ROLES if self.record_series else ()), *fields)

    @property
    def measure(self) -> Measure | None:
        return self.time_series.measure if self.time_series else None

    @property
    def metered(self) -> bool:
        return self.time_series is not None and self.time_series.metered

    @property
    def site_wide(self) -> bool:
        return self.time_series is not None and self.time_series.site_wide
