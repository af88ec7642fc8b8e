"""Import limits for `capacity` customers."""

import polars as pl

from flexday.arrays import ratio, sum_by
from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.offers import read_accepted_capacity
from flexday.reshape import from_lists, positions, to_grid, to_rows

LIMITS_MATCH_SCHEDULE = Check(
    "limits_match_schedule",
    "The limits lie under the forecasts by as much as was bought of `capacity` blocks.",
    """SELECT format('The limits at {} differ from the schedule by {:.2f} kW.', interval_start, sum(kw))
       FROM (SELECT day, interval_start, coalesce(load_kw - limit_kw, 0) AS kw
             FROM load_forecast LEFT JOIN capacity_limits USING (day, meter_id, interval_start)
             SEMI JOIN (FROM roster WHERE programme = 'capacity') USING (day, meter_id)
             UNION ALL SELECT day, interval_start, -power_kw
             FROM day_ahead_schedule SEMI JOIN (SELECT day, block AS resource FROM offer_blocks
                                                WHERE programme = 'capacity') USING (day, resource))
       WHERE day = $day GROUP BY interval_start HAVING abs(sum(kw)) > 0.001 * count(*)""",
)


@daily_asset(
    "plan",
    reads=["roster", "load_forecast", "offers", "offer_blocks", "offer_members", "day_ahead_schedule"],
    writes=["capacity_limits"],
    checks=[LIMITS_MATCH_SCHEDULE],
)
def capacity_limits(context: DayContext) -> Result:
    """Share each accepted block among its households, by their room, as limits under their forecasts."""
    with context.reading() as view:
        bought = read_accepted_capacity(view)
        if bought.is_empty():
            return Result()
        members = view.rows("offer_members").join(bought, on="block", how="semi", maintain_order="left")
        forecast = view.rows("load_forecast")

    blocks, meter_ids = (members[name].unique().sort() for name in ("block", "meter_id"))
    share, cost = (
        to_grid(bought, column, blocks, context.day, missing=0.0)[positions(members["block"], blocks)]
        for column in ("share", "cost_per_mwh")
    )
    part_kw, meter_of = (
        share * from_lists(members["room_kw"], len(context.day)),
        positions(members["meter_id"], meter_ids),
    )
    reduction_kw = sum_by(meter_of, part_kw, len(meter_ids))
    # A household in several blocks earns each block's price on its part of that block.
    earned = sum_by(meter_of, part_kw * (cost - context.settings.tariff.flat_per_mwh), len(meter_ids))
    rows = to_rows(
        meter_ids.to_frame(),
        context.day,
        limit_kw=(to_grid(forecast, "load_kw", meter_ids, context.day) - reduction_kw).round(3),
        reduction_kw=reduction_kw.round(3),
        price_per_mwh=ratio(earned, reduction_kw).round(2),
    ).filter(pl.col("reduction_kw") > 0)
    energy_kwh = float(reduction_kw.sum() * context.day.interval_hours)
    return Result(
        {"capacity_limits": rows}, {"customers": rows["meter_id"].n_unique(), "reduction_kwh": energy_kwh}
    )
