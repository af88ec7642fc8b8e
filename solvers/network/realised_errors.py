"""The forecast errors of a settled day, with those that could not be measured imputed."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, filled, wandering
from flexday.calendar import Day
from flexday.profiles.error_imputation import impute_errors
from flexday.reshape import Tables
from flexday.solvers.network.past_errors import errors_by_node
from flexday.solvers.network.plants import Plants
from flexday.solvers.uncertainty import lead_time_spread

HOURLY_CORRELATION = 0.8
"""Of the errors that are drawn for a plant whose output was not measured."""


@dataclass(frozen=True)
class DayActuals:
    """What was measured on a day."""

    day: Day
    roster: pl.DataFrame
    load_kw: Floats
    """[meter, interval] NaN where it was not read, or was changed by a call, a limit or rebound."""
    plants: Plants
    curtailed: Flags
    """[plant, interval]"""
    imbalance_premium_per_mwh: Floats
    """[interval] The imbalance price less the day-ahead price."""

    def load_error_kw(self, forecast_kw: Floats) -> Floats:
        """[meter, slot] A meter with no usable reading takes the relative error of its feeder."""
        feeder_of = self.roster["feeder"].rank("dense").to_numpy().astype(np.int64) - 1
        return self.day.to_clock(impute_errors(self.load_kw - forecast_kw, forecast_kw, feeder_of))

    def plant_error_kw(self, forecast_kw: Floats, lead_hours: Floats) -> Floats:
        """[plant, slot] Output that was curtailed or not measured takes a seeded draw by lead time."""
        random = np.random.default_rng(self.day.date.toordinal())
        noise = wandering(random, forecast_kw.shape, HOURLY_CORRELATION**self.day.interval_hours)
        drawn_kw = np.maximum(lead_time_spread(lead_hours) * noise, -1) * forecast_kw
        measured_kw = np.where(self.curtailed, np.nan, self.plants.actual_kw - forecast_kw)
        return self.day.to_clock(filled(measured_kw, drawn_kw))


def error_tables(
    actuals: DayActuals,
    planned_kw: Floats,
    plant_forecast_kw: Floats,
    lead_hours: Floats,
    revised_kw: dict[int, Floats],
) -> Tables:
    """The day's `node_errors`, `lead_errors` and `site_errors`.

    `planned_kw` and `plant_forecast_kw` are the day-ahead plan's, made [interval] `lead_hours` ahead.
    `revised_kw` has the load that the controller expected at each lead time in hours, NaN where it had none.
    """
    day, roster, plants = actuals.day, actuals.roster, actuals.plants
    load_kw = actuals.load_error_kw(planned_kw)
    plant_kw = actuals.plant_error_kw(plant_forecast_kw, lead_hours)
    site = {
        "load_kw": load_kw.sum(axis=0),
        "pv_kw": plant_kw[plants.of_kind("pv")].sum(axis=0),
        "wind_kw": plant_kw[plants.of_kind("wind")].sum(axis=0),
        "imbalance_per_mwh": day.to_clock(actuals.imbalance_premium_per_mwh),
    }

    def by_node(error_kw: Floats) -> pl.DataFrame:
        return errors_by_node(roster, plants.rows, error_kw, plant_kw)

    by_lead = [
        by_node(actuals.load_error_kw(filled(kw, planned_kw))).with_columns(lead_hours=hours)
        for hours, kw in revised_kw.items()
    ]
    plan_lead_hours = pl.lit(day.to_clock(lead_hours).tolist())
    return {
        "node_errors": by_node(load_kw).with_columns(plan_lead_hours=plan_lead_hours),
        "lead_errors": pl.concat(by_lead) if by_lead else pl.DataFrame(),
        "site_errors": pl.DataFrame({name: [kw.tolist()] for name, kw in site.items()}),
    }
