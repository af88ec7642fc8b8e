"""Conversions between long tables and arrays of [key, interval]."""

import numpy as np
import polars as pl
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from flexday.arrays import Flags, Floats, Ints
from flexday.calendar import Day

Tables = dict[str, pl.DataFrame]
"""Rows by the name of their table."""


def positions(values: pl.Series, among: pl.Series) -> Ints:
    """The index of each value in `among`, or -1 if it is not there."""
    found = pc.index_in(values.to_arrow(), among.cast(values.dtype).to_arrow(), skip_nulls=True)
    return np.array(pc.fill_null(found, -1), dtype=np.int64)


def intervals_of(rows: pl.DataFrame, day: Day) -> Ints:
    """The position of each row's `interval_start` in the day."""
    seconds = rows["interval_start"].dt.epoch("s").to_numpy() - int(day.start.timestamp())
    return np.asarray(seconds // (60 * day.interval_minutes))


def to_grid(rows: pl.DataFrame, column: str, keys: pl.Series, day: Day, missing: float = np.nan) -> Floats:
    """[key, interval] from rows that have `interval_start` and a column named like `keys`."""
    grid = np.full((len(keys), len(day)), missing, dtype=float)
    if rows.is_empty():
        return grid
    row, interval = positions(rows[keys.name], keys), intervals_of(rows, day)
    grid[row[row >= 0], interval[row >= 0]] = rows[column].cast(pl.Float64).to_numpy()[row >= 0]
    return grid


def to_rows(keys: pl.DataFrame, day: Day, **grids: ArrayLike) -> pl.DataFrame:
    """A row for each key and interval, from arrays of [key, interval] or ones that broadcast to it."""
    shape = (keys.height, len(day))
    return keys[np.repeat(np.arange(keys.height), len(day))].with_columns(
        interval_start=pl.Series(day.starts).gather(np.tile(np.arange(len(day)), keys.height)),
        **{name: pl.Series(np.broadcast_to(grid, shape).ravel()) for name, grid in grids.items()},
    )


def to_cells(keys: pl.DataFrame, day: Day, chosen: Flags, **grids: ArrayLike) -> pl.DataFrame:
    """Like `to_rows`, but only for the cells where the [key, interval] mask `chosen` is set."""
    key, interval = np.nonzero(chosen)
    return keys[key].with_columns(
        interval_start=pl.Series(day.starts).gather(interval),
        **{
            name: pl.Series(np.broadcast_to(grid, chosen.shape)[key, interval])
            for name, grid in grids.items()
        },
    )


def from_lists(lists: pl.Series, width: int) -> Floats:
    """[row, width] from a column of lists."""
    return lists.list.to_array(width).to_numpy().reshape(len(lists), width).astype(float)


def by_feeder(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {name: part for (name,), part in rows.partition_by("feeder", as_dict=True).items()}


def concat_tables(parts: list[Tables]) -> Tables:
    """Concatenate each table over the parts, such as the results of several feeders."""
    return {name: pl.concat(part[name] for part in parts) for name in (parts[0] if parts else ())}


def first_of_group(rows: pl.DataFrame, *columns: str) -> pl.Series:
    """For each row, the index of the first row that has the same values in `columns`."""
    return rows.with_row_index().select(pl.col("index").min().over(columns).cast(pl.Int64)).to_series()
