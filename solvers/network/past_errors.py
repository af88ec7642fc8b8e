"""Forecast errors by feeder node: summed from one day's meters and plants, and gathered over past days."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, sum_by
from flexday.calendar import Day
from flexday.reshape import from_lists, positions
from flexday.solvers.network.feeder import reactive_ratio
from flexday.solvers.network.margins import PastErrors


def errors_by_node(
    roster: pl.DataFrame, plants: pl.DataFrame, load_kw: Floats, plant_kw: Floats
) -> pl.DataFrame:
    """Sum the errors of meters and plants into a row for each feeder and node. Generation is negative."""
    load_kvar = load_kw * reactive_ratio(roster["power_factor"].to_numpy())[:, None]
    locations = pl.concat([roster.select("feeder", "node"), plants.select("feeder", "node")])
    node_of = locations.select(pl.struct("feeder", "node").rank("dense") - 1).to_series().to_numpy()
    nodes = locations.unique().sort("feeder", "node")
    return nodes.with_columns(
        error_kw=pl.Series(sum_by(node_of, np.vstack([load_kw, -plant_kw]), nodes.height).tolist()),
        error_kvar=pl.Series(sum_by(node_of[: roster.height], load_kvar, nodes.height).tolist()),
    )


def errors_at_nodes(day: Day, errors: pl.DataFrame, nodes: pl.Series) -> PastErrors:
    """One feeder's rows of `node_errors` as arrays, mapped by clock time onto the intervals of `day`."""
    days = errors["day"].unique().sort()
    cells = (positions(errors["day"], days), np.maximum(positions(errors["node"], nodes), 0))
    by_part = np.zeros((2, len(days), len(nodes), len(day)))
    for part, column in zip(by_part, ("error_kw", "error_kvar"), strict=True):
        np.add.at(part, cells, from_lists(errors[column], day.slot_count)[:, day.slots])
    return PastErrors(*by_part)
