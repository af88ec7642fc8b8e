"""The transmission grid's loads and farms on a day's intervals, as forecast and as measured."""

import numpy as np

from flexday.arrays import filled
from flexday.calendar import Day
from flexday.queries.timeseries import resampled
from flexday.reshape import to_grid
from flexday.solvers.market.grid_series import GridSeries, power_curves
from flexday.warehouse.store import View


def read_grid_series(view: View, day: Day) -> GridSeries:
    """The day's forecast and measured power at each bus and farm.

    A bus with no series keeps the constant load of `grid_buses`. A farm with no power forecast gets the
    expected power at its forecast wind speed.
    """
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


def has_grid_load(view: View, day: Day) -> bool:
    """Whether every bus that has ever had a load series has one for the whole day."""
    rows = resampled(view, day, "grid_series", "subject", {"value": "value"}, "series = 'load'")
    buses = view.frame(
        "SELECT DISTINCT subject FROM grid_series JOIN grid_buses ON bus = subject WHERE series = 'load'"
    )
    return buses.height > 0 and not np.isnan(to_grid(rows, "value", buses["subject"], day)).any()


def is_grid_alone(view: View) -> bool:
    """Whether the workspace has a grid and no meter readings."""
    return bool(view.fetch("SELECT EXISTS (FROM grid_buses) AND NOT EXISTS (FROM readings)")[0][0])
