"""From arrays of [key, interval] that are mostly empty to rows."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from flexday.arrays import Flags
from flexday.calendar import Day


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
