"""How uncertain each plant's output is."""

import numpy as np

from flexday.arrays import Floats, ratio
from flexday.solvers.uncertainty import LEAST_ERROR_DAYS
from flexday.steps.outturn import Plants
from flexday.steps.pricing.network import plant_spread_of
from flexday.steps.profiles.errors import error_window
from flexday.steps.site import Task
from flexday.warehouse.grids import from_lists
from flexday.warehouse.store import View


def read_plant_sd(task: Task, view: View, plants: Plants) -> Floats:
    """[plant, interval] The site's past PV errors, shared out by forecast, or the spread by lead time."""
    first, last = error_window(task)
    past = view.frame(
        "SELECT pv_kw FROM site_errors WHERE day BETWEEN $first AND $last ORDER BY day",
        first=first,
        last=last,
    )
    if past.height < LEAST_ERROR_DAYS or task.settings.feeder.margins == "gaussian":
        return plants.forecast_kw * plant_spread_of(task, plants)
    site_kw = np.sqrt((from_lists(past["pv_kw"], task.day.slot_count) ** 2).mean(axis=0))[task.day.slots]
    return plants.forecast_kw * ratio(
        site_kw, plants.forecast_kw[plants.of_kind("pv")].sum(axis=0), otherwise=0.0
    )
