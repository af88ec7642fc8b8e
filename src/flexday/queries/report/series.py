"""Turning a query's rows into arrays over the intervals of a day."""

from typing import Any

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.reshape import intervals_of, to_grid


def series_by_column(rows: pl.DataFrame, day: Day, missing: float = 0.0) -> dict[str, Floats]:
    """An [interval] array for each column other than `interval_start`. Empty if there are no rows."""
    if rows.is_empty():
        return {}
    values = rows.drop("interval_start").cast(pl.Float64)
    grid = np.full((values.width, len(day)), missing)
    grid[:, intervals_of(rows, day)] = values.fill_null(missing).to_numpy().T
    return dict(zip(values.columns, grid, strict=True))


def series_by_name(rows: pl.DataFrame, day: Day) -> dict[Any, Floats]:
    """An [interval] array for each `name` in rows of `name`, `interval_start` and `value`, sorted by name."""
    names = rows["name"].unique().sort()
    return dict(zip(names, to_grid(rows, "value", names, day, missing=0.0), strict=True))
