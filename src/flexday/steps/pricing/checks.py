"""Checks on the stored rows of tariffs, feeder limits and steering."""

from flexday.solvers.pricing.elasticity import LEAST_ELASTICITY
from flexday.steps.step import Check

RESPONSE_AS_PLANNED = Check(
    "response_as_planned",
    "No class that was measured not to respond is planned with an elasticity clearly above its estimate.",
    f"""SELECT format('Prices assume an elasticity of {{}}, but {{}} of {{}} classes show no response '
                      || '(highest estimate {{:.2f}}). Do not count on the profit or the feeder relief; '
                      || 'set tariff.elasticity = "auto" to plan with what is measured.',
                      max(planned_elasticity), count(*), any_value(classes), greatest(max(elasticity), 0))
        FROM (SELECT *, count(*) OVER () AS classes FROM elasticities WHERE day = $day)
        WHERE verdict = 'no_response' AND $customer_model <> 'rational'
            AND planned_elasticity > greatest(elasticity + 3 * standard_error, {LEAST_ELASTICITY})
        HAVING count(*) > 0""",
    blocking=False,
)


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
       LEFT JOIN envelope_energy USING (day, meter_id) WHERE day = $day GROUP BY meter_id
       HAVING greatest(max(min_kw - load_kw), max(load_kw - max_kw), sum(load_kw - usual_kw),
                       least(sum(usual_kw), if($customer_model = 'rational',
                             max(least_kwh) * 60 * count(*) / $day_minutes, NULL)) - sum(load_kw))
           > 1e-6 * (1 + sum(abs(usual_kw)))""",
)


LIMITS_HOLD = Check(
    "limits_hold",
    "Prices and calls hold every feeder limit at the accepted risk.",
    """SELECT format('Feeder {} is at risk in {} interval{}.', feeder, times, if(times = 1, '', 's'))
       FROM (SELECT feeder, count(DISTINCT interval_start) AS times, max(expected_excess) > 0 AS broken
             FROM breaches WHERE day = $day GROUP BY feeder)
       ORDER BY broken DESC, times DESC, feeder""",
    blocking=False,
)


INVERTER_RULES = Check(
    "inverter_rules",
    "The newest set points stay within each rating, and ask for reactive power only at 7% of it or more.",
    """SELECT DISTINCT format('The set points of plant {} break its rules.', plant_id)
       FROM set_points JOIN plants USING (plant_id) WHERE day = $day
           AND set_points.known_at = (SELECT max(known_at) FROM set_points WHERE day = $day)
           AND (sqrt(output_kw ** 2 + reactive_kvar ** 2) > rating_kva + 0.01
                OR (reactive_kvar <> 0 AND output_kw < 0.07 * rating_kva - 0.01))""",
)


AC_SOLVES = Check(
    "ac_solves",
    "Each feeder's AC power flow has a solution in every interval.",
    """SELECT format('Feeder {} cannot carry its load at any voltage in {} intervals; check its units.',
                     feeder, count(DISTINCT interval_start))
       FROM feeder_checks WHERE day = $day AND ac IS NULL GROUP BY feeder ORDER BY feeder""",
    blocking=False,
)


RISK_AS_PROMISED = Check(
    "risk_as_promised",
    "A limit that the plan holds breaks no more often than promised on fresh errors, give or take sampling.",
    """SELECT format('On feeder {}, a limit that the plan holds breaks in {:.0f}% of samples.',
                     feeder, 100 * max(sampled_risk))
       FROM feeder_checks ANTI JOIN breaches USING (day, feeder, element, kind, interval_start)
       WHERE day = $day AND sampled_risk > promised_risk + 4 * sqrt(promised_risk / 2000)
       GROUP BY feeder ORDER BY feeder""",
    blocking=False,
)
