"""What every reader of time series hands on: the values as the file has them, placed in UTC."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

Measure = Literal["energy", "power", "register", "price", "temperature", "other"]

QUALITY = pl.Enum(["measured", "estimated", "estimated_gap", "partial", "conflict", "implausible"])
"""From best to worst."""


def quality(name: str) -> pl.Expr:
    return pl.lit(name, QUALITY)


def same_owner(rows_later: int = 1) -> pl.Expr:
    """Whether the row that many further on has the same owner."""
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
    """For formats that state everything: records have a series, a label, and a Channel's columns."""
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
