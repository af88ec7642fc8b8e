"""Forecast errors of a settled day."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, filled, wandering
from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.error_imputation import impute_errors
from flexday.queries.forecast_errors import read_planned_at_lead
from flexday.queries.load_history import INSTRUCTION_TABLES
from flexday.queries.publications import read_publication
from flexday.queries.timeseries import read_by_meter, read_metered, read_plants, read_prices
from flexday.reshape import to_grid
from flexday.solvers.network.past_errors import errors_by_node
from flexday.solvers.uncertainty import LEAD_HOURS, lead_time_spread

LEAST_READ_SHARE = 0.5
"""A day with less of its load read would pass for a well-forecast one, so its errors are not kept."""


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
    """Record how far load, generation and the imbalance price were from what was expected, by lead time."""
    with context.reading() as view:
        plan, roster = read_publication(view, context.date), view.rows("roster")
        metered_kw = read_metered(view, context.day, roster["meter_id"]).load_kw
        steered = sum(read_by_meter(view, *source, roster) for source in INSTRUCTION_TABLES.items()) > 0
        plants = read_plants(view, context.day)
        capped = to_grid(view.rows("set_points"), "curtailed_kw", plants.rows["plant_id"], context.day) > 0
        spread = read_prices(view, context.day, "imbalance") - read_prices(view, context.day)
        leads = LEAD_HOURS if view.rows("controller_steps").height else ()
        revised_kw = {hours: read_planned_at_lead(view, roster, hours) for hours in leads}
    with context.reading(plan.moment) as view:
        planned_kw = read_by_meter(view, "planned_load", "load_kw", roster)
        forecast_kw = read_plants(view, context.day).forecast_kw
    if np.isnan(metered_kw).mean() > 1 - LEAST_READ_SHARE:
        return Result()

    measured = ~steered & ~np.isnan(metered_kw)
    feeder_of = roster["feeder"].rank("dense").to_numpy().astype(np.int64) - 1

    def load_error_kw(expected_kw: Floats) -> Floats:
        error_kw = np.where(measured, metered_kw - expected_kw, np.nan)
        return context.day.to_clock(impute_errors(error_kw, expected_kw, feeder_of))

    load_kw, lead_hours = load_error_kw(planned_kw), context.day.hours_after(plan.moment)
    drawn = wandering(
        np.random.default_rng(context.date.toordinal()), forecast_kw.shape, 0.8**context.day.interval_hours
    )
    assumed_kw = np.maximum(lead_time_spread(lead_hours) * drawn, -1) * forecast_kw
    plant_kw = context.day.to_clock(
        filled(np.where(capped, np.nan, plants.actual_kw - forecast_kw), assumed_kw)
    )
    site = {
        "load_kw": load_kw.sum(axis=0),
        "pv_kw": plant_kw[plants.of_kind("pv")].sum(axis=0),
        "wind_kw": plant_kw[plants.of_kind("wind")].sum(axis=0),
        "imbalance_per_mwh": context.day.to_clock(spread),
    }
    plan_lead = pl.lit(context.day.to_clock(lead_hours).tolist())
    by_lead = [
        errors_by_node(roster, plants.rows, load_error_kw(filled(kw, planned_kw)), plant_kw).with_columns(
            lead_hours=hours
        )
        for hours, kw in revised_kw.items()
    ]
    tables = {
        "node_errors": errors_by_node(roster, plants.rows, load_kw, plant_kw).with_columns(
            plan_lead_hours=plan_lead
        ),
        "lead_errors": pl.concat(by_lead) if by_lead else pl.DataFrame(),
        "site_errors": pl.DataFrame({name: [kw.tolist()] for name, kw in site.items()}),
    }
    facts = {
        "load_error_kw": float(np.abs(site["load_kw"]).mean()),
        "load_bias_kw": float(site["load_kw"].mean()),
        "measured_share": float(measured.mean()),
    }
    return Result(tables, facts)
