"""How wrong the forecasts of load and of each plant may still be."""

import numpy as np

from flexday.arrays import Floats, ratio
from flexday.profiles.forecast import corrected
from flexday.solvers.uncertainty import LEAST_ERROR_DAYS, lead_time_spread
from flexday.steps.outturn import Plants, read_until
from flexday.steps.profiles.errors import error_window
from flexday.steps.site import Task
from flexday.warehouse.grids import from_lists
from flexday.warehouse.store import View


def spread_left(task: Task, actual_kw: Floats) -> Floats:
    """[series, interval] As a share of the forecast: the plan's, less what today's measurements explain.

    An interval does not become surer by coming nearer, but only as far as a measured error is carried to it.
    """
    planned = min(task.moment, task.calendar.planned(task.date))
    carried = corrected(np.zeros_like(actual_kw), 0 * actual_kw + 1, task.day.interval_hours)
    return lead_time_spread(task.day.hours_after(planned)) * np.sqrt(1 - carried**2)


def read_load_spread(task: Task, view: View) -> Floats:
    """[interval] With no readings of the day, it is the plan's."""
    newest = read_until(view, task.date, task.date) if task.moment > task.day.start else None
    read = task.day.hours_after(newest or task.day.start) < 0
    return np.asarray(spread_left(task, np.where(read, 0.0, np.nan)[None])[0])


def read_plant_sd(task: Task, view: View, plants: Plants) -> Floats:
    """[plant, interval] The site's past PV errors, shared out by forecast, or the spread by lead time."""
    first, last = error_window(task)
    past = view.frame(
        "SELECT pv_kw FROM site_errors WHERE day BETWEEN $first AND $last ORDER BY day",
        first=first,
        last=last,
    )
    if past.height < LEAST_ERROR_DAYS or task.settings.feeder.margins == "gaussian":
        return plants.forecast_kw * spread_left(task, plants.actual_kw)
    site_kw = np.sqrt((from_lists(past["pv_kw"], task.day.slot_count) ** 2).mean(axis=0))[task.day.slots]
    return plants.forecast_kw * ratio(
        site_kw, plants.forecast_kw[plants.of_kind("pv")].sum(axis=0), otherwise=0.0
    )
