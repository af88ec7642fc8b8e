"""Checks on the stored rows of offers and limits."""

from flexday.steps.step import Check

OFFERS_WITHIN_ROOM = Check(
    "offers_within_room",
    "No pool of `event` blocks offers more than `events.max_share` of the room in its customers' envelopes.",
    """WITH room AS (SELECT block AS pool, interval_start, sum(usual_kw - min_kw) AS room_kw
                     FROM envelopes JOIN trust_rates USING (day, meter_id) WHERE day = $day GROUP BY ALL)
       SELECT format('Block {} offers more at {} than its customers have.', block, interval_start)
       FROM offers JOIN offer_blocks USING (day, block) JOIN room USING (pool, interval_start)
       WHERE day = $day AND greatest(max_kw, firm_kw) > $events_max_share * room_kw + 1e-6 ORDER BY ALL""",
)


CATEGORIES_KNOWN = Check(
    "categories_known",
    "Every `event` customer's category is a known one, or empty.",
    """SELECT format('{} Its event customers ({}) count as ''{}'' until offers.categories names it.',
                     message, customers, $offers_default_category)
       FROM unknown_categories WHERE day = $day ORDER BY customers DESC, category""",
    blocking=False,
)


LIMITS_MATCH_SCHEDULE = Check(
    "limits_match_schedule",
    "The limits lie under the forecasts by as much as was bought of `capacity` blocks.",
    """SELECT format('The limits at {} differ from the schedule by {:.2f} kW.', interval_start, sum(kw))
       FROM (SELECT day, interval_start, coalesce(load_kw - limit_kw, 0) AS kw
             FROM load_forecast LEFT JOIN capacity_limits USING (day, meter_id, interval_start)
             SEMI JOIN (FROM roster WHERE programme = 'capacity') USING (day, meter_id)
             UNION ALL SELECT day, interval_start, -power_kw
             FROM day_ahead_schedule SEMI JOIN (SELECT day, block AS resource FROM offer_blocks
                                                WHERE programme = 'capacity') USING (day, resource))
       WHERE day = $day GROUP BY interval_start HAVING abs(sum(kw)) > 0.001 * count(*)""",
)


LIMITS_MEASURED = Check(
    "limits_measured",
    "Every limit has the measured readings that checking it takes.",
    """SELECT format('Pay for the limits of {} customers waits for measured readings.', count(*))
       FROM capacity_results WHERE day = $day AND amount IS NULL HAVING count(*) > 0""",
    blocking=False,
)
