"""Checks on the stored rows of trust, calls and pay."""

from flexday.steps.step import Check

CALLS_MATCH_SCHEDULE = Check(
    "calls_match_schedule",
    "The calls, less those for other targets and with any shortfall, add up to the blocks that were bought.",
    """SELECT format('The calls at {} differ from the schedule by {:.2f} kW.', interval_start, sum(kw))
       FROM (SELECT day, interval_start, requested_kw AS kw FROM calls
             UNION ALL SELECT day, interval_start, if(source = 'offer', shortfall_kw, -called_kw)
             FROM event_targets
             UNION ALL SELECT day, interval_start, -power_kw FROM day_ahead_schedule
             JOIN (SELECT day, block AS resource, programme FROM offer_blocks) USING (day, resource)
             WHERE kind IN ('curtail', 'shift') AND programme = 'event')
       WHERE day = $day GROUP BY interval_start HAVING abs(sum(kw)) > 0.001 * count(*)""",
)


TARGETS_MET = Check(
    "targets_met",
    "Enough was found for every offer and every event of the operator.",
    """SELECT format('Event {} is up to {:,.1f} kW short of its {:,.1f} kW; nobody has more to give.',
                     event_id, max(shortfall_kw), arg_max(target_kw, shortfall_kw))
       FROM event_targets WHERE day = $day AND source <> 'breach'
       GROUP BY event_id HAVING max(shortfall_kw) >= 0.05 ORDER BY event_id""",
    blocking=False,
)


LOAD_RETURNS = Check(
    "load_returns",
    "Shifted load finds room to come back in time.",
    """SELECT format('{:,.1f} kWh of shifted load found no room to come back in time.', sum(energy_kwh))
       FROM deferred_load WHERE day = $day AND overdue HAVING sum(energy_kwh) >= 0.05""",
    blocking=False,
)


PROMISES_HOLD = Check(
    "promises_hold",
    "Every vehicle leaves with its promised charge.",
    """SELECT format('Vehicle {} will leave {:,.1f} kWh short of its promise.', device_id, short_kwh)
       FROM vehicle_charges WHERE day = $day AND short_kwh > 0 ORDER BY device_id""",
    blocking=False,
)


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


BOOKS_MATCH = Check(
    "books_match",
    "What is booked for each measured event is its delivery times its price, less the penalty, to the cent.",
    """SELECT format('The books of meter {} do not match its delivery in event {}.', meter_id, reference)
       FROM (SELECT meter_id, reference, sum(amount + coalesce(penalty, 0)) AS earned,
                    arg_max(pay_per_mwh, line) AS price
             FROM main.remuneration WHERE day = $day GROUP BY ALL)
       JOIN (SELECT meter_id, event_id AS reference, delivered_kwh FROM deliveries WHERE day = $day)
           USING (meter_id, reference)
       WHERE abs(earned - delivered_kwh * price / 1000) > 0.005001 + 1e-6 * price LIMIT 3""",
)


STATEMENTS_ADD_UP = Check(
    "statements_add_up",
    "Each statement of the month is the sum of its lines, and what all its versions made due.",
    """SELECT format('Statement {} of meter {} does not add up.', version, meter_id)
       FROM (SELECT *, sum(due) OVER (PARTITION BY meter_id ORDER BY version) AS dues
             FROM main.statements WHERE day = last_day($day))
       LEFT JOIN (SELECT meter_id, version, sum(net) AS net FROM main.statement_lines
                  WHERE day = last_day($day) GROUP BY ALL) USING (meter_id, version)
       WHERE total <> coalesce(net, 0) OR total <> dues LIMIT 3""",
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
