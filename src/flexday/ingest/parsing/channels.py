"""The common output of all readers of time series: a file's raw values, with their times in UTC.

The `owner` of a row is what the value belongs to: a meter, a plant, a market, a bus or a farm.
"""

from dataclasses import dataclass
from typing import Literal

import polars as pl

Measure = Literal["energy", "power", "register", "price", "temperature", "other"]

QUALITY = pl.Enum(["measured", "estimated", "estimated_gap", "partial", "conflict", "implausible"])
"""From best to worst."""


def quality(name: str) -> pl.Expr:
    """A literal of the QUALITY type."""
    return pl.lit(name, QUALITY)


def same_owner(rows_later: int = 1) -> pl.Expr:
    """Whether the row `rows_later` further down has the same owner. A negative number looks up."""
    return pl.col("owner").eq_missing(pl.col("owner").shift(-rows_later))


@dataclass(frozen=True)
class Channel:
    """One quantity of one or more owners: meters, plants, or a market."""

    series: str
    """One of the `names` of the kind's SeriesSchema."""
    measure: Measure
    rows: pl.DataFrame
    """In file order: owner (Enum), row, at (UTC minutes), value (kWh, kW, °C or per MWh; null if none) and
    quality; and `minutes` and `issued` (UTC minutes) where the file states them."""
    at_end: bool = False
    """Whether `at` is the end of the interval."""


def channels_from_records(records: pl.DataFrame, measure: Measure) -> list[Channel]:
    """Split a long table into channels, for formats such as NEM12 where nothing has to be inferred.

    `records` has the columns of a Channel's rows, and `series` and `label`, which tell the channels apart.
    """
    owners = pl.Enum(records["owner"].unique(maintain_order=True))
    typed = records.cast(
        {
            "owner": owners,
            "row": pl.UInt32,
            "at": pl.Int32,
            "minutes": pl.Int32,
            "value": pl.Float64,
            "quality": QUALITY,
        }
    )
    groups = typed.partition_by("series", "label", as_dict=True, include_key=False)
    return [Channel(series, measure, rows) for (series, _), rows in groups.items()]
