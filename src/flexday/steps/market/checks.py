"""Checks on the stored rows of scenarios and the schedule."""

from flexday.steps.step import Check

PLANTS_FORECAST = Check(
    "plants_forecast",
    "Every plant and farm has a forecast for the whole day.",
    """WITH forecasts AS (
           SELECT 'Plant' AS what, plant_id AS name, series, interval_minutes FROM plants
           LEFT JOIN (FROM production WHERE day = $day AND series = 'forecast') USING (plant_id)
           UNION ALL SELECT 'Farm', farm_id, series, interval_minutes FROM grid_farms
           LEFT JOIN grid_series ON subject = farm_id AND day = $day AND series IN ('forecast', 'wind_speed')
       ), covered AS (
           SELECT what, name, series, coalesce(sum(interval_minutes), 0) AS minutes
           FROM forecasts GROUP BY ALL
       )
       SELECT format('{} {} lacks a forecast for {} minutes, and is planned at zero for those.',
                     what, name, $day_minutes - max(minutes)::INT)
       FROM covered GROUP BY what, name HAVING max(minutes) < $day_minutes ORDER BY what, name""",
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


SCHEDULE_LIMITS = Check(
    "schedule_limits",
    "Units, branches and the site's pools keep their limits, and shifted energy comes back.",
    """WITH planned AS (FROM day_ahead_schedule WHERE day = $day),
            later AS (FROM real_time_schedule WHERE day = $day)
       SELECT format('Unit {} leaves its range at {}.', resource, interval_start)
       FROM commitments JOIN grid_units ON unit_id = resource
       LEFT JOIN planned USING (resource, kind, interval_start)
       WHERE commitments.day = $day AND kind = 'generation'
           AND (coalesce(power_kw, 0) + reserve_up_kw > 1000 * max_mw * is_on::INT + 0.01
                OR coalesce(power_kw, 0) - reserve_down_kw < 1000 * min_mw * is_on::INT - 0.01)
       UNION ALL SELECT format('Branch {} is above its rating at {}.', branch_id, interval_start)
       FROM branch_flows JOIN grid_branches USING (branch_id)
       WHERE day = $day AND highest_kw > 1000 * rating_mw + 0.1
       UNION ALL SELECT format('The pool {} is sold beyond its firm size at {}.', pool, interval_start)
       FROM later JOIN offer_blocks ON block = resource AND offer_blocks.day = $day
       JOIN (FROM offers WHERE day = $day) USING (block, interval_start)
       WHERE power_kw > 0 GROUP BY scenario, pool, interval_start HAVING sum(power_kw) > max(firm_kw) + 0.01
       UNION ALL SELECT format('What {} shifts does not come back within the day.', resource)
       FROM later WHERE kind LIKE '%shift' OR kind LIKE '%recovery'
       GROUP BY scenario, resource HAVING abs(sum(power_kw)) > 0.1""",
)


LOAD_SERVED = Check(
    "load_served",
    "The grid sheds no load and has no surplus, on the forecast or in any scenario.",
    """WITH found AS (
           SELECT resource, kind, interval_start, abs(power_kw) AS kw, 0 AS scenario, 0 AS probability
           FROM day_ahead_schedule WHERE day = $day
           UNION ALL SELECT resource, kind, interval_start, abs(power_kw), scenario, probability
           FROM real_time_schedule WHERE day = $day
       )
       SELECT format('Bus {} {} up to {:.1f} MW, {}, at {}.',
                     resource, if(kind = 'shed', 'sheds', 'has a surplus of'),
                     max(kw) / 1000, if(min(scenario) = 0, 'on the forecast', 'in some scenarios'),
                     strftime(arg_max(interval_start, (kw, -epoch(interval_start))), '%H:%M UTC'))
       FROM found SEMI JOIN grid_buses ON bus = resource WHERE kind IN ('shed', 'surplus') AND kw > 0.01
       GROUP BY resource, kind ORDER BY max(kw) DESC, resource""",
    blocking=False,
)
