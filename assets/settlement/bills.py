"""Energy bills of `price` customers."""

import numpy as np
import polars as pl

from flexday.calendar import END
from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.screening import MAX_ESTIMATED_SHARE
from flexday.queries.publications import read_publication
from flexday.queries.timeseries import read_metered
from flexday.reshape import to_grid
from flexday.settlement import ledger

EVERYONE_BILLED = Check(
    "everyone_billed",
    "Every `price` customer has the readings that a bill takes.",
    """SELECT format('{} bills wait for readings.', count(*))
       FROM roster ANTI JOIN bills USING (day, meter_id)
       WHERE day = $day AND programme = 'price' HAVING count(*) > 0""",
    blocking=False,
)


@daily_asset(
    "settle",
    reads=["publications", "roster", "tariffs", "readings"],
    writes=["bills"],
    checks=[EVERYONE_BILLED],
    after=["real_time_dispatch"],
)
def bills(context: DayContext) -> Result:
    """Bill each `price` customer at their published class's last prices, beside the flat price."""
    with context.reading() as view:
        flat_per_mwh = read_publication(view, context.date).settings.tariff.flat_per_mwh
        customers = view.rows("roster").filter(programme="price")
        prices = customers.select("meter_id", "feeder", "class_id").join(
            view.rows("tariffs"), on=["feeder", "class_id"]
        )
        metered = read_metered(view, context.day, customers["meter_id"])
    with context.reading(END) as view:
        booked = view.rows("bills")

    price_per_mwh = to_grid(prices, "price_per_mwh", customers["meter_id"], context.day, missing=flat_per_mwh)
    ready = ~np.isnan(metered.load_kw).any(axis=1) & (metered.estimated.mean(axis=1) <= MAX_ESTIMATED_SHARE)
    energy_kwh = metered.load_kw[ready] * context.day.interval_hours
    owed = (
        customers.filter(ready)
        .select("meter_id")
        .with_columns(
            energy_kwh=energy_kwh.sum(axis=1).round(6),
            amount=ledger.cents((energy_kwh * price_per_mwh[ready]).sum(axis=1) / 1000),
            flat_amount=ledger.cents((energy_kwh * flat_per_mwh).sum(axis=1) / 1000),
        )
    )
    lines = ledger.lines_to_book(owed, booked, ("meter_id",), ("energy_kwh", "amount", "flat_amount"))
    facts = {name: float(owed[name].sum()) for name in ("amount", "flat_amount")}
    return Result(
        {"bills": ledger.with_kind(lines, pl.lit("energy"))}, {**facts, "pending": int((~ready).sum())}
    )
