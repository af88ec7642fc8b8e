"""Delivered reductions, measured against customer baseline loads."""

import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.baselines import read_baseline_days, read_called_intervals
from flexday.queries.publications import read_publication
from flexday.settlement.measurement import delivery_totals, measure_intervals

EVENTS_SERVED = Check(
    "events_served",
    "Every event of the operator was taken up, by the plan or by the controller.",
    """SELECT format('Event {} came after the plan, and no controller step served it.', event_id)
       FROM events WHERE target_kw > 0
           AND EXISTS (FROM day_ahead_schedule
                       WHERE day = $day AND interval_start >= starts_at AND interval_start < ends_at)
           AND $day || '-op-' || event_id NOT IN (SELECT event_id FROM event_targets WHERE day = $day)
       ORDER BY event_id""",
    blocking=False,
)


NOTHING_COUNTED_TWICE = Check(
    "nothing_counted_twice",
    "Events that overlap share a meter's baseline and reading in full, and once.",
    """SELECT format('Events do not count exactly once what meter {} did at {}.', meter_id, interval_start)
       FROM baselines WHERE day = $day GROUP BY meter_id, interval_start
       HAVING abs(sum(event_share) - 1) > 1e-9 OR min(baseline_kw) <> max(baseline_kw) LIMIT 3""",
)


BASELINES_SOUND = Check(
    "baselines_sound",
    "No load was raised before an event, and no baseline has gone stale.",
    """SELECT format('Load was unusually high before event {}, across the whole group.', event_id)
       FROM deliveries WHERE day = $day AND group_inflated GROUP BY event_id
       UNION ALL SELECT format('Customers with raised load before a call: {}.', count(DISTINCT meter_id))
       FROM deliveries WHERE day = $day AND inflated HAVING count(*) > 0
       UNION ALL SELECT format('Customers with few or old quiet days: {}.', count(DISTINCT meter_id))
       FROM deliveries WHERE day = $day AND stale HAVING count(*) > 0 ORDER BY 1""",
    blocking=False,
)


NOTHING_PENDING = Check(
    "nothing_pending",
    "Every call has the measured readings and the baseline that paying for it takes.",
    """SELECT format('Pay for {} calls waits for measured readings or a baseline.', count(*))
       FROM deliveries WHERE day = $day AND delivered_kwh IS NULL HAVING count(*) > 0""",
    blocking=False,
)


@daily_asset(
    "settle",
    reads=[
        "publications",
        "roster",
        "calls",
        "recoveries",
        "capacity_limits",
        "event_targets",
        "day_ahead_schedule",
        "profiles",
        "readings",
        "events",
        "weather",
    ],
    writes=["deliveries", "baselines"],
    checks=[NOTHING_COUNTED_TWICE, NOTHING_PENDING, BASELINES_SOUND, EVENTS_SERVED],
    after=["real_time_dispatch"],
)
def deliveries(context: DayContext) -> Result:
    """Estimate each called customer's baseline, and measure their delivery against it."""
    if (intervals := measured_calls(context, len(context.day))).is_empty():
        return Result()

    rows = delivery_totals(intervals, context.day.interval_hours)
    facts = {name: float(rows[name].sum()) for name in ("requested_kwh", "delivered_kwh")}
    facts["pending"] = rows["delivered_kwh"].null_count()
    return Result({"baselines": intervals, "deliveries": rows}, facts)


def measured_calls(context: DayContext, until: int) -> pl.DataFrame:
    """A row for each event, meter and called interval before `until`, with its baseline and its reading.

    A meter has one baseline in an interval. Overlapping events share it in proportion to their requests.
    """
    with context.reading() as view:
        calls = read_called_intervals(view).filter(pl.col("interval") < until)
        if calls.is_empty():
            return calls
        settings, meter_ids = read_publication(view, context.date).settings, calls["meter_id"].unique().sort()
        baseline_days = read_baseline_days(view, meter_ids, settings.baselines.least_controls)

    return measure_intervals(context.day, settings, baseline_days, calls, meter_ids)
