"""The grid's loads and farms on a day's intervals: as forecast, as measured, and how far apart those were."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, filled
from flexday.calendar import Day
from flexday.solvers.market.scenarios import PowerCurves
from flexday.warehouse.grids import resampled, to_grid
from flexday.warehouse.store import View


@dataclass(frozen=True)
class GridSeries:
    """With no grid, there are no buses and no farms."""

    buses: pl.DataFrame
    farms: pl.DataFrame
    fixed_mw: Floats
    """[bus, interval]"""
    wind_speed_m_per_s: Floats
    """[farm, interval] NaN where none is given."""
    forecast_mw: Floats
    """[subject, interval] Each bus's load, then each farm's output."""
    has_forecast: Flags
    """[subject] Whether a series gives it for the whole day."""
    actual_mw: Floats
    """[subject, interval] NaN where it is not known."""

    @property
    def subjects(self) -> pl.DataFrame:
        loads = self.buses.select(series=pl.lit("load"), subject="bus")
        return pl.concat([loads, self.farms.select(series=pl.lit("farm"), subject="farm_id")])

    @property
    def is_farm(self) -> Flags:
        return np.arange(len(self.forecast_mw)) >= self.buses.height

    def possible(self, power_mw: Floats, subjects: Flags | slice = slice(None)) -> Floats:
        """[..., subject, interval] With each farm between nothing and its rating."""
        rating_mw = np.r_[np.full(self.buses.height, np.inf), self.farms["rating_mw"]]
        return np.clip(
            power_mw, np.where(self.is_farm, 0, -np.inf)[subjects, None], rating_mw[subjects, None]
        )


def read_series(view: View, day: Day) -> GridSeries:
    """A bus with no series has its standing load. A farm with no forecast has the mean at its wind speed."""
    buses, farms = view.frame("FROM grid_buses ORDER BY bus"), view.frame("FROM grid_farms ORDER BY farm_id")
    if buses.is_empty():
        none = np.zeros((0, len(day)))
        return GridSeries(buses, farms, none, none, none, np.zeros(0, dtype=bool), none)
    rows = resampled(view, day, "grid_series", "series, subject", {"value": "value"})
    load, load_actual, fixed, forecast, actual, speed = (
        to_grid(rows.filter(series=series), "value", names.alias("subject"), day)
        for names, kinds in (
            (buses["bus"], ("load", "load_actual", "fixed")),
            (farms["farm_id"], ("forecast", "actual", "wind_speed")),
        )
        for series in kinds
    )
    if (np.isnan(forecast) & ~np.isnan(speed)).any():
        forecast = filled(forecast, power_curves(farms).expected_mw(speed))
    farm_mw = np.nan_to_num(forecast).clip(0, farms["rating_mw"].to_numpy()[:, None])
    load_mw, fixed_mw = (
        filled(given, buses[standing].to_numpy()[:, None])
        for given, standing in ((load, "load_mw"), (fixed, "fixed_mw"))
    )
    return GridSeries(
        buses,
        farms,
        fixed_mw,
        speed,
        np.vstack([load_mw, farm_mw]),
        np.asarray(~np.isnan(np.vstack([load, forecast])).any(axis=1)),
        np.vstack([load_actual, actual]),
    )


def power_curves(farms: pl.DataFrame) -> PowerCurves:
    return PowerCurves(*farms["rating_mw", "cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s"].to_numpy().T)


def has_load(view: View, day: Day) -> bool:
    """Whether every bus that has ever had a load series has one for the whole day."""
    rows = resampled(view, day, "grid_series", "subject", {"value": "value"}, "series = 'load'")
    buses = view.frame(
        "SELECT DISTINCT subject FROM grid_series JOIN grid_buses ON bus = subject WHERE series = 'load'"
    )
    return buses.height > 0 and not np.isnan(to_grid(rows, "value", buses["subject"], day)).any()
