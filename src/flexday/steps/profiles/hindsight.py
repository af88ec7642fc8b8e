"""Comparing a day's outturn with its plan, for the margins and scenarios of later days."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, filled, sum_by, wandering
from flexday.profiles.errors import completed
from flexday.solvers.network.feeder import reactive_ratio
from flexday.solvers.uncertainty import LEAD_HOURS, lead_time_spread
from flexday.steps.outlook import read_by_meter
from flexday.steps.outturn import read_metered, read_plants, read_prices
from flexday.steps.profiles.past import STEERING
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import to_grid
from flexday.warehouse.store import View

LEAST_READ_SHARE = 0.5
"""A day with less of its load read would pass for a well-forecast one, so its errors are not kept."""


def forecast_errors(task: Task) -> Result:
    """Record how far load, generation and the imbalance price were from what was expected, by lead time."""
    with task.reading() as view:
        plan, roster = published(view, task.date), task.rows(view, "roster")
        metered_kw = read_metered(view, task.day, roster["meter_id"]).load_kw
        steered = sum(read_by_meter(task, view, *source, roster) for source in STEERING.items()) > 0
        plants = read_plants(view, task.day)
        capped = to_grid(task.rows(view, "set_points"), "curtailed_kw", plants.rows["plant_id"], task.day) > 0
        spread = read_prices(view, task.day, "imbalance") - read_prices(view, task.day)
        leads = LEAD_HOURS if task.rows(view, "controller_steps").height else ()
        revised_kw = {hours: _expected_at_lead(task, view, roster, hours) for hours in leads}
    with task.site.warehouse.as_of(plan.moment) as view:
        planned_kw = read_by_meter(task, view, "planned_load", "load_kw", roster)
        forecast_kw = read_plants(view, task.day).forecast_kw
    if np.isnan(metered_kw).mean() > 1 - LEAST_READ_SHARE:
        return Result()

    measured = ~steered & ~np.isnan(metered_kw)
    feeder_of = roster["feeder"].rank("dense").to_numpy().astype(np.int64) - 1

    def load_error_kw(expected_kw: Floats) -> Floats:
        error_kw = np.where(measured, metered_kw - expected_kw, np.nan)
        return task.day.to_clock(completed(error_kw, expected_kw, feeder_of))

    load_kw, lead_hours = load_error_kw(planned_kw), task.day.hours_after(plan.moment)
    drawn = wandering(
        np.random.default_rng(task.date.toordinal()), forecast_kw.shape, 0.8**task.day.interval_hours
    )
    assumed_kw = np.maximum(lead_time_spread(lead_hours) * drawn, -1) * forecast_kw
    plant_kw = task.day.to_clock(filled(np.where(capped, np.nan, plants.actual_kw - forecast_kw), assumed_kw))
    site = {
        "load_kw": load_kw.sum(axis=0),
        "pv_kw": plant_kw[plants.of_kind("pv")].sum(axis=0),
        "wind_kw": plant_kw[plants.of_kind("wind")].sum(axis=0),
        "imbalance_per_mwh": task.day.to_clock(spread),
    }
    plan_lead = pl.lit(task.day.to_clock(lead_hours).tolist())
    by_lead = [
        _by_node(roster, plants.rows, load_error_kw(filled(kw, planned_kw)), plant_kw).with_columns(
            lead_hours=hours
        )
        for hours, kw in revised_kw.items()
    ]
    tables = {
        "node_errors": _by_node(roster, plants.rows, load_kw, plant_kw).with_columns(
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


def _expected_at_lead(task: Task, view: View, roster: pl.DataFrame, hours: int) -> Floats:
    """[meter, interval] The planned load so many hours before each interval; NaN before the plan."""
    rows = view.frame(
        """SELECT meter_id, interval_start, load_kw FROM history.planned_load
           WHERE day = $day AND known_at <= interval_start - to_hours($hours)
               AND coalesce(replaced_at > interval_start - to_hours($hours), true)""",
        day=task.date,
        hours=hours,
    )
    return to_grid(rows, "load_kw", roster["meter_id"], task.day)


def _by_node(roster: pl.DataFrame, plants: pl.DataFrame, load_kw: Floats, plant_kw: Floats) -> pl.DataFrame:
    load_kvar = load_kw * reactive_ratio(roster["power_factor"].to_numpy())[:, None]
    places = pl.concat([roster.select("feeder", "node"), plants.select("feeder", "node")])
    place_of = places.select(pl.struct("feeder", "node").rank("dense") - 1).to_series().to_numpy()
    nodes = places.unique().sort("feeder", "node")
    return nodes.with_columns(
        error_kw=pl.Series(sum_by(place_of, np.vstack([load_kw, -plant_kw]), nodes.height).tolist()),
        error_kvar=pl.Series(sum_by(place_of[: roster.height], load_kvar, nodes.height).tolist()),
    )
