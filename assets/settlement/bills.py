"""Energy bills of `price` customers."""

import numpy as np

from flexday.calendar import END
from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.screening import MAX_ESTIMATED_SHARE
from flexday.queries.publications import read_publication
from flexday.queries.timeseries import read_metered
from flexday.settlement.billing import bill_lines, energy_bills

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
    """Bill each `price` customer at the last prices sent for their class, and also at the flat price."""
    with context.reading() as view:
        flat_per_mwh = read_publication(view, context.date).settings.tariff.flat_per_mwh
        customers = view.rows("roster").filter(programme="price")
        tariffs = view.rows("tariffs")
        metered = read_metered(view, context.day, customers["meter_id"])
    with context.reading(END) as view:
        booked = view.rows("bills")

    ready = ~np.isnan(metered.load_kw).any(axis=1) & (metered.estimated.mean(axis=1) <= MAX_ESTIMATED_SHARE)
    owed = energy_bills(context.day, customers.filter(ready), metered.load_kw[ready], tariffs, flat_per_mwh)
    facts = {name: float(owed[name].sum()) for name in ("amount", "flat_amount")}
    return Result({"bills": bill_lines(owed, booked)}, {**facts, "pending": int((~ready).sum())})
