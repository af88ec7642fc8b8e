"""Checks on a day's stored rows. They are SQL, and share no code with the models that made the rows.

A query returns one sentence for each fault. It may use `$day` and the settings that `Check.run` names.
"""

import re
from dataclasses import dataclass

import duckdb

from flexday.steps.site import Task


@dataclass(frozen=True)
class Check:
    name: str
    description: str
    sql: str
    blocking: bool = True
    """Whether a fault keeps the day from being stored. Otherwise it is a warning."""

    def run(self, task: Task, connection: duckdb.DuckDBPyConnection) -> list[str]:
        known = {
            "day": task.date,
            "day_minutes": len(task.day) * task.day.interval_minutes,
            **dict(task.settings.tariff),
        }
        parameters = {name: known[name] for name in re.findall(r"\$(\w+)", self.sql)}
        return [fault for (fault,) in connection.execute(self.sql, parameters).fetchall()]


MOST_METERS_USABLE = Check(
    "most_meters_usable",
    "At least 80% of the day's meters can be learned from.",
    """SELECT format('Only {} of {} meters had a usable day.', count(*) FILTER (status = 'usable'), count(*))
       FROM profiles WHERE day = $day HAVING count(*) FILTER (status = 'usable') < 0.8 * count(*)""",
    blocking=False,
)

NO_DOMINANT_CLASS = Check(
    "no_dominant_class",
    "No class holds more than 60% of the profiles.",
    """SELECT format('Class {} holds {:.0f}% of the profiles.', class_id, 100 * share)
       FROM classes WHERE day = $day AND share > 0.6""",
    blocking=False,
)

MOST_METERS_KNOWN = Check(
    "most_meters_known",
    "At least 80% of the day's customers have a usable day to be planned from.",
    """SELECT format('Only {} of {} customers have a usable recent day; the load forecast may be poor.',
                     count(class_id), count(*))
       FROM roster WHERE day = $day HAVING count(class_id) < 0.8 * count(*)""",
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
       WHERE day = $day GROUP BY meter_id
       HAVING greatest(max(min_kw - load_kw), max(load_kw - max_kw), abs(sum(load_kw - usual_kw)))
           > 1e-6 * (1 + sum(abs(usual_kw)))""",
)

PLANTS_FORECAST = Check(
    "plants_forecast",
    "Every plant has a forecast for the whole day.",
    """SELECT format('Plant {} lacks a forecast for {} minutes, and is planned at zero for those.',
                     plant_id, $day_minutes - coalesce(minutes, 0))
       FROM plants LEFT JOIN (SELECT plant_id, sum(interval_minutes)::INT AS minutes FROM production
                              WHERE day = $day AND series = 'forecast' GROUP BY ALL) USING (plant_id)
       WHERE coalesce(minutes, 0) < $day_minutes ORDER BY plant_id""",
    blocking=False,
)

POWER_BALANCES = Check(
    "power_balances",
    "Supply equals use in every interval of both stages.",
    """SELECT format('The schedule is out of balance at {}.', interval_start)
       FROM (SELECT 0 AS scenario, day, interval_start, power_kw FROM day_ahead_schedule
             UNION ALL SELECT scenario, day, interval_start, power_kw FROM real_time_schedule)
       WHERE day = $day GROUP BY scenario, interval_start
       HAVING abs(sum(power_kw)) > 1e-3 + 1e-5 * sum(abs(power_kw))""",
)

CALLS_MATCH_SCHEDULE = Check(
    "calls_match_schedule",
    "Calls add up to the blocks that were bought.",
    """SELECT format('The calls at {} differ from the schedule by {:.2f} kW.', interval_start, sum(kw))
       FROM (SELECT day, interval_start, requested_kw AS kw FROM calls
             UNION ALL SELECT day, interval_start, -power_kw FROM day_ahead_schedule WHERE kind = 'curtail')
       WHERE day = $day GROUP BY interval_start HAVING abs(sum(kw)) > 0.001 * count(*)""",
)

LIMITS_HOLD = Check(
    "limits_hold",
    "Prices and calls hold every feeder limit at the accepted risk.",
    """SELECT format('Feeder {} is at risk in {} intervals.', feeder, count(DISTINCT interval_start))
       FROM breaches WHERE day = $day GROUP BY feeder ORDER BY feeder""",
    blocking=False,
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
