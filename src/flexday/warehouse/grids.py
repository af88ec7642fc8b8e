"""Between the warehouse's long rows and arrays of [key, interval]."""

from collections.abc import Mapping

import numpy as np
import polars as pl
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from flexday.arrays import Flags, Floats, Ints
from flexday.calendar import DAY, Day
from flexday.warehouse.store import View


def resampled(
    view: View, day: Day, table: str, key: str, values: Mapping[str, str], where: str = "true"
) -> pl.DataFrame:
    """Means of the SQL expressions `values` over each of the day's intervals that the rows cover in full.

    Stored intervals may be longer or shorter than the day's, and may differ among rows.
    """
    means = ", ".join(
        f"round(sum(({sql}) * seconds) / sum(seconds), 9) AS {name}" for name, sql in values.items()
    )
    return view.frame(
        f"""
        WITH spans AS (
            SELECT *, epoch(interval_start) - $start AS since, since + 60 * interval_minutes AS until
            FROM {table} WHERE day BETWEEN $eve AND $day AND until > 0 AND {where}
        ), pieces AS (
            SELECT *, unnest(range(greatest(floor(since / $step), 0)::BIGINT,
                                   least(ceil(until / $step), $count)::BIGINT)) AS piece
            FROM spans
        ), shared AS (
            SELECT *, least(until, (piece + 1) * $step) - greatest(since, piece * $step) AS seconds
            FROM pieces
        )
        SELECT {key}, to_timestamp($start + piece * $step) AS interval_start, {means}
        FROM shared GROUP BY {key}, piece HAVING sum(seconds) >= $step
        """,
        start=day.start.timestamp(),
        step=60 * day.interval_minutes,
        count=len(day),
        eve=day.date - DAY,
        day=day.date,
    )


def positions(values: pl.Series, among: pl.Series) -> Ints:
    """Where each value stands in `among`, or -1."""
    found = pc.index_in(values.to_arrow(), among.cast(values.dtype).to_arrow(), skip_nulls=True)
    return np.array(pc.fill_null(found, -1), dtype=np.int64)


def intervals_of(rows: pl.DataFrame, day: Day) -> Ints:
    """The position of each row's `interval_start` in the day."""
    seconds = rows["interval_start"].dt.epoch("s").to_numpy() - int(day.start.timestamp())
    return np.asarray(seconds // (60 * day.interval_minutes))


def to_grid(rows: pl.DataFrame, column: str, keys: pl.Series, day: Day, missing: float = np.nan) -> Floats:
    """[key, interval] from rows that have `interval_start` and a column named like `keys`."""
    grid = np.full((len(keys), len(day)), missing, dtype=float)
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
    """`to_rows`, for the chosen cells only."""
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
