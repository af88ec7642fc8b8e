"""Whether `capacity` customers kept their limits, and what they earn and owe."""

import numpy as np
import polars as pl

from flexday.settlement.ledger import cents
from flexday.steps.offers.subscription import read_subscriptions
from flexday.steps.outturn import read_metered
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import to_grid

TOLERANCE_KW = 0.01
"""A limit counts as kept within this, since meters round."""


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
            amount=cents((delivered_kwh * price).sum(axis=1) / 1000),
            fee=cents(np.array(yearly) / 365),
        )
        .with_columns(
            pl.when(pl.Series(~pending)).then(pl.col("kept", "delivered_kwh", "amount")).name.keep()
        )
    )
    facts = {"limits": int(limited.sum()), "kept": int(kept[~pending].sum()), "pending": int(pending.sum())}
    return Result({"capacity_results": rows}, {**facts, "amount": float(rows["amount"].sum())})
