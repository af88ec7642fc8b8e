"""What one table or case contributes to a grid, before it is checked against the other files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from flexday.ingest.parsing.parts import FilePart

RTS_GMLC = "RTS-GMLC"


@dataclass(frozen=True)
class GridTimeSeries:
    """One series, such as the load or the wind forecast, for some buses, areas or farms."""

    series: str
    of: Literal["bus", "area", "farm"]
    """What the `owner` column names. An empty owner is the whole grid, or the only farm."""
    rows: pl.DataFrame
    """owner, row, at, minutes, value and perhaps issued."""


@dataclass(frozen=True)
class GridFragment:
    """The static tables, series and scenarios in one part of a file."""

    static_tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """By the keys of schemas.STATIC_TABLES: `row`, the id, and any of the other fields."""
    series: Sequence[GridTimeSeries] = ()
    scenarios: pl.DataFrame | None = None
    """The columns of a GridTimeSeries' rows, with day, scenario and probability."""
    case: str = ""
    """The ready-made case that it belongs to. Native tables belong to none, and amend a case."""


def branch_names() -> pl.Expr:
    """`1-2` for a branch from bus 1 to bus 2, and `1-2/2` for a second one."""
    ends = pl.format("{}-{}", "from_bus", "to_bus")
    count = pl.col("row").cum_count().over("from_bus", "to_bus")
    return pl.when(count > 1).then(pl.format("{}/{}", ends, count)).otherwise(ends)


def linear_cost(at_min: pl.Expr, at_max: pl.Expr) -> dict[str, pl.Expr]:
    """The marginal and no-load cost of the line through a unit's hourly cost at min_mw and at max_mw."""
    least, most = pl.col("min_mw"), pl.col("max_mw")
    slope = pl.when(most > least).then((at_max - at_min) / (most - least)).otherwise(at_max / most)
    return {"cost_per_mwh": slope.round(9), "no_load_cost_per_hour": (at_max - slope * most).round(6)}


GridPart = FilePart[GridFragment]
