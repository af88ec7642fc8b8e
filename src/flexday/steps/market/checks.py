"""Checks on the stored rows of scenarios and the schedule."""

from flexday.steps.step import Check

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
