"""Scenarios of load, generation and the imbalance price."""

import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.grid import read_grid_series
from flexday.queries.scenarios import read_given_scenarios, read_grid_errors, read_site_errors
from flexday.queries.site_forecast import read_site_forecast
from flexday.reshape import to_rows
from flexday.solvers.market.draws import (
    SITE_SERIES,
    draw_errors,
    reduce_scenarios,
)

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
    """Draw the day's scenarios from past errors, or else from wind speeds or lead-time errors."""
    with context.reading() as view:
        local, grid = read_site_forecast(view), read_grid_series(view, context.day)
        site_past, given = read_site_errors(view), read_given_scenarios(view, grid)
        grid_past = read_grid_errors(view) if grid.buses.height and not given else {}
    draws = draw_errors(
        context.day, context.moment, context.settings, local.forecast, site_past, grid, given or grid_past
    )
    site_days = local.possible(local.forecast + draws.site)
    grid_days = grid.possible(grid.forecast_mw[draws.varies] + draws.grid.errors, draws.varies)
    kept, probability = reduce_scenarios(
        site_days, local.forecast, grid_days, grid, draws, context.settings.market.scenarios
    )

    keys = pl.DataFrame({"probability": probability}).with_row_index("scenario", offset=1)
    site_rows = to_rows(
        keys, context.day, **dict(zip(SITE_SERIES, site_days[kept].swapaxes(0, 1), strict=True))
    )
    subjects = keys.select("scenario").join(
        grid.subjects.filter(draws.varies), how="cross", maintain_order="left_right"
    )
    tables = {
        "scenarios": site_rows.with_columns(source=pl.lit(draws.grid.source)).fill_nan(None),
        "grid_outcomes": to_rows(
            subjects, context.day, power_kw=1000 * grid_days[kept].reshape(-1, len(context.day))
        ),
    }
    return Result(tables, {"source": draws.grid.source, "drawn": len(site_days), "kept": keys.height})
