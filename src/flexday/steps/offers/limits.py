"""Turning the blocks that the schedule bought into limits at the meter, and settling those."""

import numpy as np
import polars as pl

from flexday.arrays import ratio, sum_by
from flexday.settlement.pay import to_cents
from flexday.steps.offers.subscription import read_subscriptions
from flexday.steps.outturn import read_metered
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import from_lists, positions, to_grid, to_rows

TOLERANCE_KW = 0.01
"""A limit counts as kept within this, since meters round."""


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


def capacity_checks(task: Task) -> Result:
    """Check each limit against the meter, and work out what `capacity` customers earn and owe."""
    with task.reading() as view:
        limits, settings = task.rows(view, "capacity_limits"), published(view, task.date).settings
        charged = read_subscriptions(view, task.date, settings) if settings.capacity.charge_fees else {}
        meter_ids = pl.Series("meter_id", sorted({*limits["meter_id"], *charged}), dtype=pl.String)
        if meter_ids.is_empty():
            return Result()
        metered = read_metered(view, task.day, meter_ids)

    limit_kw = to_grid(limits, "limit_kw", meter_ids, task.day)
    reduction_kw, price = (
        to_grid(limits, column, meter_ids, task.day, missing=0.0)
        for column in ("reduction_kw", "price_per_mwh")
    )
    limited, kept = reduction_kw > 0, metered.load_kw <= limit_kw + TOLERANCE_KW
    pending = np.asarray((limited & (np.isnan(metered.load_kw) | (metered.estimated > 0))).any(axis=1))
    delivered_kwh = reduction_kw * kept * task.day.interval_hours
    yearly = [charged[meter_id].fee_per_year if meter_id in charged else 0.0 for meter_id in meter_ids]
    rows = (
        meter_ids.to_frame()
        .with_columns(
            kept=np.asarray((kept | ~limited).all(axis=1)),
            delivered_kwh=delivered_kwh.sum(axis=1).round(6),
            amount=pl.Series(
                map(to_cents, (delivered_kwh * price).sum(axis=1) / 1000), dtype=pl.Decimal(18, 2)
            ),
            fee=pl.Series([to_cents(fee / 365) for fee in yearly], dtype=pl.Decimal(18, 2)),
        )
        .with_columns(
            pl.when(pl.Series(~pending)).then(pl.col("kept", "delivered_kwh", "amount")).name.keep()
        )
    )
    facts = {"limits": int(limited.sum()), "kept": int(kept[~pending].sum()), "pending": int(pending.sum())}
    return Result({"capacity_results": rows}, {**facts, "amount": float(rows["amount"].sum())})
