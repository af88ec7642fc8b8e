"""Scenarios of load, generation and the imbalance price."""

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.grid import read_grid_series
from flexday.queries.scenarios import read_given_scenarios, read_grid_errors, read_site_errors
from flexday.queries.site_forecast import read_site_forecast
from flexday.solvers.market.draws import draw_errors, reduce_scenarios, scenario_tables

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


@daily_asset(
    "plan",
    reads=[
        "roster",
        "envelopes",
        "set_points",
        "tightenings",
        "lines",
        "plants",
        "prices",
        "production",
        "planned_load",
        "grid_buses",
        "grid_farms",
        "grid_series",
        "grid_scenarios",
    ],
    reads_earlier=["node_errors", "site_errors"],
    writes=["scenarios", "grid_outcomes"],
    checks=[PLANTS_FORECAST],
)
def scenarios(context: DayContext) -> Result:
    """Draw scenarios from past errors, wind speeds or lead-time errors, and reduce them to a few."""
    with context.reading() as view:
        site, grid = read_site_forecast(view), read_grid_series(view, context.day)
        site_errors, given = read_site_errors(view), read_given_scenarios(view, grid)
        grid_errors = read_grid_errors(view) if grid.buses.height and not given else {}
    draws = draw_errors(
        context.day, context.moment, context.settings, site.forecast, site_errors, grid, given or grid_errors
    )
    site_outcomes = site.clip_to_ratings(site.forecast + draws.site)
    grid_outcomes = grid.clip_to_ratings(
        grid.forecast_mw[draws.is_uncertain] + draws.grid.errors, draws.is_uncertain
    )
    kept, probability = reduce_scenarios(
        site_outcomes, site.forecast, grid_outcomes, grid, draws, context.settings.market.scenarios
    )

    subjects = grid.subjects.filter(draws.is_uncertain)
    tables = scenario_tables(
        context.day, draws.grid.source, probability, site_outcomes[kept], subjects, grid_outcomes[kept]
    )
    return Result(
        tables, {"source": draws.grid.source, "drawn": len(site_outcomes), "kept": len(probability)}
    )
