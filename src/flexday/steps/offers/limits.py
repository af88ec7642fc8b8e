"""Turning the blocks that the schedule bought into limits at the meter."""

import polars as pl

from flexday.arrays import ratio, sum_by
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import from_lists, positions, to_grid, to_rows


def capacity_limits(task: Task) -> Result:
    """Share each accepted block among its households, by their room, as limits under their forecasts."""
    with task.reading() as view:
        bought = view.frame(
            """SELECT block, interval_start, power_kw / max_kw AS share, cost_per_mwh
               FROM offers JOIN offer_blocks USING (day, block)
               JOIN (SELECT resource AS block, * FROM day_ahead_schedule WHERE kind = 'curtail')
                   USING (day, block, interval_start)
               WHERE day = $day AND programme = 'capacity' AND power_kw > 0 AND max_kw > 0""",
            day=task.date,
        )
        if bought.is_empty():
            return Result()
        members = task.rows(view, "offer_members").join(bought, on="block", how="semi", maintain_order="left")
        forecast = task.rows(view, "load_forecast")

    blocks, meter_ids = (members[name].unique().sort() for name in ("block", "meter_id"))
    share, cost = (
        to_grid(bought, column, blocks, task.day, missing=0.0)[positions(members["block"], blocks)]
        for column in ("share", "cost_per_mwh")
    )
    part_kw, meter_of = (
        share * from_lists(members["room_kw"], len(task.day)),
        positions(members["meter_id"], meter_ids),
    )
    reduction_kw = sum_by(meter_of, part_kw, len(meter_ids))
    # A household in several blocks earns each block's price on its part of that block.
    earned = sum_by(meter_of, part_kw * (cost - task.settings.tariff.flat_per_mwh), len(meter_ids))
    rows = to_rows(
        meter_ids.to_frame(),
        task.day,
        limit_kw=(to_grid(forecast, "load_kw", meter_ids, task.day) - reduction_kw).round(3),
        reduction_kw=reduction_kw.round(3),
        price_per_mwh=ratio(earned, reduction_kw).round(2),
    ).filter(pl.col("reduction_kw") > 0)
    energy_kwh = float(reduction_kw.sum() * task.day.interval_hours)
    return Result(
        {"capacity_limits": rows}, {"customers": rows["meter_id"].n_unique(), "reduction_kwh": energy_kwh}
    )
