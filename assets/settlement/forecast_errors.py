"""Forecast errors of a settled day."""

import numpy as np

from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.forecast_errors import read_planned_at_lead
from flexday.queries.load_history import INSTRUCTION_TABLES
from flexday.queries.publications import read_publication
from flexday.queries.timeseries import read_by_meter, read_metered, read_plants, read_prices
from flexday.reshape import to_grid
from flexday.solvers.network.realised_errors import DayActuals, error_tables
from flexday.solvers.uncertainty import LEAD_HOURS

MIN_READ_SHARE = 0.5
"""A day with fewer readings is not recorded, because imputation would make its errors look too small."""


@daily_asset(
    "settle",
    reads=[
        "publications",
        "roster",
        "planned_load",
        "set_points",
        "calls",
        "recoveries",
        "capacity_limits",
        "controller_steps",
        "readings",
        "plants",
        "production",
        "prices",
    ],
    writes=["site_errors", "node_errors", "lead_errors"],
)
def forecast_errors(context: DayContext) -> Result:
    """Record the forecast errors of load, generation and the imbalance price, by node and by lead time."""
    with context.reading() as view:
        plan, roster = read_publication(view, context.date), view.rows("roster")
        metered_kw = read_metered(view, context.day, roster["meter_id"]).load_kw
        instructed = sum(read_by_meter(view, *source, roster) for source in INSTRUCTION_TABLES.items()) > 0
        plants = read_plants(view, context.day)
        curtailed = to_grid(view.rows("set_points"), "curtailed_kw", plants.rows["plant_id"], context.day) > 0
        premium = read_prices(view, context.day, "imbalance") - read_prices(view, context.day)
        leads = LEAD_HOURS if view.rows("controller_steps").height else ()
        revised_kw = {hours: read_planned_at_lead(view, roster, hours) for hours in leads}
    with context.reading(plan.moment) as view:
        planned_kw = read_by_meter(view, "planned_load", "load_kw", roster)
        forecast_kw = read_plants(view, context.day).forecast_kw
    if np.isnan(metered_kw).mean() > 1 - MIN_READ_SHARE:
        return Result()

    usable_kw = np.where(instructed, np.nan, metered_kw)
    actuals = DayActuals(context.day, roster, usable_kw, plants, curtailed, premium)
    tables = error_tables(actuals, planned_kw, forecast_kw, context.day.hours_after(plan.moment), revised_kw)
    site_error_kw = tables["site_errors"]["load_kw"].item().to_numpy()
    facts = {
        "load_error_kw": float(np.abs(site_error_kw).mean()),
        "load_bias_kw": float(site_error_kw.mean()),
        "measured_share": float((~np.isnan(usable_kw)).mean()),
    }
    return Result(tables, facts)
