"""Compliance with import limits."""

import numpy as np
import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.offers import read_subscriptions
from flexday.queries.publications import read_publication
from flexday.queries.timeseries import read_metered
from flexday.reshape import to_grid
from flexday.settlement.ledger import cents

LIMITS_MEASURED = Check(
    "limits_measured",
    "Every limit has the measured readings that checking it takes.",
    """SELECT format('Pay for the limits of {} customers waits for measured readings.', count(*))
       FROM capacity_results WHERE day = $day AND amount IS NULL HAVING count(*) > 0""",
    blocking=False,
)

TOLERANCE_KW = 0.01
"""A limit counts as kept within this, since meters round."""


@daily_asset(
    "settle",
    reads=["publications", "capacity_limits", "bid_curves", "readings"],
    writes=["capacity_results"],
    checks=[LIMITS_MEASURED],
)
def capacity_checks(context: DayContext) -> Result:
    """Check each limit against the meter, and work out what `capacity` customers earn and owe."""
    with context.reading() as view:
        limits, settings = view.rows("capacity_limits"), read_publication(view, context.date).settings
        charged = read_subscriptions(view, context.date, settings) if settings.capacity.charge_fees else {}
        meter_ids = pl.Series("meter_id", sorted({*limits["meter_id"], *charged}), dtype=pl.String)
        if meter_ids.is_empty():
            return Result()
        metered = read_metered(view, context.day, meter_ids)

    limit_kw = to_grid(limits, "limit_kw", meter_ids, context.day)
    reduction_kw, price = (
        to_grid(limits, column, meter_ids, context.day, missing=0.0)
        for column in ("reduction_kw", "price_per_mwh")
    )
    limited, kept = reduction_kw > 0, metered.load_kw <= limit_kw + TOLERANCE_KW
    pending = np.asarray((limited & (np.isnan(metered.load_kw) | (metered.estimated > 0))).any(axis=1))
    delivered_kwh = reduction_kw * kept * context.day.interval_hours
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
