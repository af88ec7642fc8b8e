"""Dividing accepted `capacity` blocks into an import limit for each household."""

import polars as pl

from flexday.arrays import Floats, ratio, sum_by
from flexday.calendar import Day
from flexday.reshape import from_lists, positions, to_grid, to_rows


def import_limits(
    day: Day, accepted: pl.DataFrame, members: pl.DataFrame, forecast: pl.DataFrame, flat_per_mwh: float
) -> tuple[pl.DataFrame, Floats]:
    """The rows of `capacity_limits`, and the [meter, interval] reduction below the forecast, unrounded.

    `accepted` has each block's accepted `share` and `cost_per_mwh` by interval. `members` has those blocks'
    rows of `offer_members`, and `forecast` the rows of `load_forecast`.
    """
    blocks, meter_ids = (members[name].unique().sort() for name in ("block", "meter_id"))
    share, cost_per_mwh = (
        to_grid(accepted, column, blocks, day, missing=0.0)[positions(members["block"], blocks)]
        for column in ("share", "cost_per_mwh")
    )
    member_kw = share * from_lists(members["room_kw"], len(day))
    meter_of = positions(members["meter_id"], meter_ids)
    reduction_kw = sum_by(meter_of, member_kw, len(meter_ids))
    # A household in several blocks earns each block's price on its part of that block.
    earned = sum_by(meter_of, member_kw * (cost_per_mwh - flat_per_mwh), len(meter_ids))
    rows = to_rows(
        meter_ids.to_frame(),
        day,
        limit_kw=(to_grid(forecast, "load_kw", meter_ids, day) - reduction_kw).round(3),
        reduction_kw=reduction_kw.round(3),
        price_per_mwh=ratio(earned, reduction_kw).round(2),
    )
    return rows.filter(pl.col("reduction_kw") > 0), reduction_kw
