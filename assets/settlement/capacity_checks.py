"""Compliance with import limits."""

import numpy as np
import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.offers import read_subscriptions
from flexday.queries.publications import read_publication
from flexday.queries.timeseries import read_metered
from flexday.settlement.compliance import settle_limits

LIMITS_MEASURED = Check(
    "limits_measured",
    "Every limit has the measured readings that checking it takes.",
    """SELECT format('Pay for the limits of {} customers waits for measured readings.', count(*))
       FROM capacity_results WHERE day = $day AND amount IS NULL HAVING count(*) > 0""",
    blocking=False,
)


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

    fees = np.array([charged[each].fee_per_year if each in charged else 0.0 for each in meter_ids])
    settled = settle_limits(context.day, limits, meter_ids, metered.load_kw, metered.estimated > 0, fees)
    facts = {
        "limits": int(settled.limited.sum()),
        "kept": int(settled.kept[~settled.pending].sum()),
        "pending": int(settled.pending.sum()),
        "amount": float(settled.rows["amount"].sum()),
    }
    return Result({"capacity_results": settled.rows}, facts)
