"""Comparing a day's outturn with its plan, for the margins and scenarios of later days."""

import numpy as np
import polars as pl

from flexday.arrays import sum_by
from flexday.solvers.network.feeder import reactive_ratio
from flexday.steps.outlook import read_by_meter
from flexday.steps.outturn import read_metered, read_plants, read_prices
from flexday.steps.publication import published
from flexday.steps.site import Result, Task

LEAST_READ_SHARE = 0.5
"""A day with less of its load read would pass for a well-forecast one, so its errors are not kept."""


def forecast_errors(task: Task) -> Result:
    """Record how far load, generation and the imbalance price were from what the day-ahead plan expected."""
    with task.reading() as view:
        plan, roster = published(view, task.date), task.rows(view, "roster")
        metered_kw = read_metered(view, task.day, roster["meter_id"]).load_kw
        called = read_by_meter(task, view, "calls", "requested_kw", roster) > 0
        plants = read_plants(view, task.day)
        spread = read_prices(view, task.day, "imbalance") - read_prices(view, task.day)
    with task.site.warehouse.as_of(plan.moment) as view:
        planned_kw = read_by_meter(task, view, "planned_load", "load_kw", roster)
        forecast_kw = read_plants(view, task.day).forecast_kw
    if np.isnan(metered_kw).mean() > 1 - LEAST_READ_SHARE:
        return Result()

    load_kw = task.day.to_clock(np.where(called, 0.0, np.nan_to_num(metered_kw - planned_kw)))
    plant_kw = task.day.to_clock(np.nan_to_num(plants.actual_kw - forecast_kw))
    load_kvar = load_kw * reactive_ratio(roster["power_factor"].to_numpy())[:, None]

    places = pl.concat([roster.select("feeder", "node"), plants.rows.select("feeder", "node")])
    place_of = places.select(pl.struct("feeder", "node").rank("dense") - 1).to_series().to_numpy()
    nodes = places.unique().sort("feeder", "node")
    nodes = nodes.with_columns(
        error_kw=pl.Series(sum_by(place_of, np.vstack([load_kw, -plant_kw]), nodes.height).tolist()),
        error_kvar=pl.Series(sum_by(place_of[: roster.height], load_kvar, nodes.height).tolist()),
    )
    site = {
        "load_kw": load_kw.sum(axis=0),
        "pv_kw": plant_kw[plants.of_kind("pv")].sum(axis=0),
        "wind_kw": plant_kw[plants.of_kind("wind")].sum(axis=0),
        "imbalance_per_mwh": task.day.to_clock(spread),
    }
    tables = {
        "node_errors": nodes,
        "site_errors": pl.DataFrame({name: [kw.tolist()] for name, kw in site.items()}),
    }
    return Result(
        tables,
        {
            "load_error_kw": float(np.abs(site["load_kw"]).mean()),
            "load_bias_kw": float(site["load_kw"].mean()),
        },
    )
