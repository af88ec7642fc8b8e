"""Checks on the stored rows of trust, calls and pay."""

from flexday.steps.step import Check

CALLS_MATCH_SCHEDULE = Check(
    "calls_match_schedule",
    "Calls add up to the blocks that were bought.",
    """SELECT format('The calls at {} differ from the schedule by {:.2f} kW.', interval_start, sum(kw))
       FROM (SELECT day, interval_start, requested_kw AS kw FROM calls
             UNION ALL SELECT day, interval_start, -power_kw FROM day_ahead_schedule WHERE kind = 'curtail')
       WHERE day = $day GROUP BY interval_start HAVING abs(sum(kw)) > 0.001 * count(*)""",
)


NOTHING_PENDING = Check(
    "nothing_pending",
    "Every call has the measured readings and the baseline that paying for it takes.",
    """SELECT format('Pay for {} calls waits for measured readings or a baseline.', count(*))
       FROM deliveries WHERE day = $day AND delivered_kwh IS NULL HAVING count(*) > 0""",
    blocking=False,
)


EVERYONE_BILLED = Check(
    "everyone_billed",
    "Every `price` customer has the readings that a bill takes.",
    """SELECT format('{} bills wait for readings.', count(*))
       FROM roster ANTI JOIN bills USING (day, meter_id)
       WHERE day = $day AND programme = 'price' HAVING count(*) > 0""",
    blocking=False,
)
