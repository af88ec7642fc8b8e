"""Checks on the stored rows of tariffs, feeder limits and steering."""

from flexday.steps.step import Check

PRICE_RULES = Check(
    "price_rules",
    "Prices lie within their bounds, and average at most the flat price.",
    """SELECT format('The prices of class {} break their bounds or their mean.', class_id)
       FROM tariffs WHERE day = $day GROUP BY feeder, class_id
       HAVING min(price_per_mwh) < $min_per_mwh OR max(price_per_mwh) > $max_per_mwh
           OR avg(price_per_mwh) > $flat_per_mwh + 1e-4""",
)


BILL_PROTECTION = Check(
    "bill_protection",
    "If it is on, a class's usual load costs no more than on the flat price.",
    """SELECT format('The usual load of class {} costs more than on the flat price.', class_id)
       FROM roster JOIN envelopes USING (day, meter_id, class_id)
       JOIN tariffs USING (day, feeder, class_id, interval_start)
       WHERE day = $day AND programme = 'price' AND $bill_protection GROUP BY feeder, class_id
       HAVING sum((price_per_mwh - $flat_per_mwh) * usual_kw) > 1e-4 * sum(abs(usual_kw))""",
)


LOAD_IN_ENVELOPE = Check(
    "load_in_envelope",
    "Each planned load stays in its envelope and keeps its energy.",
    """SELECT format('The planned load of meter {} leaves its envelope.', meter_id)
       FROM planned_load JOIN envelopes USING (day, meter_id, interval_start)
       WHERE day = $day GROUP BY meter_id
       HAVING greatest(max(min_kw - load_kw), max(load_kw - max_kw), abs(sum(load_kw - usual_kw)))
           > 1e-6 * (1 + sum(abs(usual_kw)))""",
)


LIMITS_HOLD = Check(
    "limits_hold",
    "Prices and calls hold every feeder limit at the accepted risk.",
    """SELECT format('Feeder {} is at risk in {} intervals.', feeder, count(DISTINCT interval_start))
       FROM breaches WHERE day = $day GROUP BY feeder ORDER BY feeder""",
    blocking=False,
)
