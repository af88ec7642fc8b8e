"""Declaring the columns of a list of records, such as customers or lines."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, nextafter
from typing import Literal, NamedTuple

import polars as pl

from flexday.ingest.parsing.words import FEEDER, NODE, Words

_TYPES: dict[str, pl.DataType] = {
    **dict.fromkeys(("id", "text"), pl.String()),
    **dict.fromkeys(("number", "hour"), pl.Float64()),
    "hours": pl.List(pl.Float64),
}


class ValueRange(NamedTuple):
    least: float
    most: float
    wording: str


ANY = ValueRange(-inf, inf, "a number")
ZERO_OR_MORE = ValueRange(0, inf, "zero or more")
ABOVE_ZERO = ValueRange(nextafter(0, 1), inf, "above zero")
SHARE = ValueRange(0, 1, "between 0 and 1")
HOUR = ValueRange(0, 24, "between 0 and 24")


@dataclass(frozen=True)
class RecordField:
    """A column. A number's name ends in its unit, to which another in the header is converted."""

    name: str
    words: Words
    """Its other headers, without a unit."""
    holds: Literal["id", "text", "number", "hour", "hours"] = "text"
    """An id is never empty. An hour is a time of day, and hours are ranges of those."""
    allowed: ValueRange = ANY
    choices: Mapping[str, Words] = field(default_factory=dict)

    @property
    def type(self) -> pl.DataType:
        return _TYPES[self.holds]


@dataclass(frozen=True)
class RecordSchema:
    """The columns of one list of records."""

    noun: str
    """What one row is, such as `customer`, for messages."""
    fields: tuple[RecordField, ...]
    required: tuple[str, ...]
    key: tuple[str, ...] = ()
    """The columns that identify a row. Two different rows with the same key are refused."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.fields)

    @property
    def types(self) -> dict[str, pl.DataType]:
        return {column.name: column.type for column in self.fields}


def identifier(name: str, phrases: str | Words) -> RecordField:
    """A column of ids, which are text and never empty. `phrases` are its other headers, as for `Words`."""
    return RecordField(name, _words(phrases), "id")


def text(name: str, phrases: str | Words) -> RecordField:
    return RecordField(name, _words(phrases))


def number(name: str, phrases: str | Words, allowed: ValueRange = ANY) -> RecordField:
    return RecordField(name, _words(phrases), "number", allowed)


def hour(name: str, phrases: str) -> RecordField:
    """A column of times of day, read as hours from 0 to 24."""
    return RecordField(name, Words(phrases), "hour", HOUR)


def choice(name: str, phrases: str, /, **choices: str) -> RecordField:
    """A column with a fixed set of values. Each keyword is a value, with the phrases that mean it."""
    return RecordField(
        name, Words(phrases), choices={option: Words(words) for option, words in choices.items()}
    )


def _words(phrases: str | Words) -> Words:
    return Words(phrases) if isinstance(phrases, str) else phrases


LOCATION = (text("feeder", FEEDER), text("node", NODE))
"""The optional columns that place a record on a feeder."""
