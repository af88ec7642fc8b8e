"""Standard deviations of the load and generation forecasts."""

import numpy as np

from flexday.arrays import Floats, ratio
from flexday.queries.day_view import DayView
from flexday.queries.forecast_errors import error_window
from flexday.queries.timeseries import read_until
from flexday.reshape import from_lists
from flexday.solvers.network.forecast_spread import remaining_spread
from flexday.solvers.network.plants import Plants
from flexday.solvers.uncertainty import LEAST_ERROR_DAYS


def read_load_spread(view: DayView) -> Floats:
    """[interval] The load forecast's standard deviation, as a share of the forecast.

    It grows with the lead time from the newest reading. Without readings of the day it is the day-ahead
    value.
    """
    newest = read_until(view, view.date, view.date) if view.moment > view.day.start else None
    read = view.day.hours_after(newest or view.day.start) < 0
    return np.asarray(
        remaining_spread(view.day, view.moment, view.calendar, np.where(read, 0.0, np.nan)[None])[0]
    )


def read_plant_sd(view: DayView, plants: Plants) -> Floats:
    """[plant, interval] The standard deviation of each plant's forecast, in kW.

    It is the site's past PV error, shared among the plants in proportion to their forecasts. With too few
    past days, or with Gaussian margins, it follows from the lead time instead.
    """
    first, last = error_window(view)
    errors = view.frame(
        "SELECT pv_kw FROM site_errors WHERE day BETWEEN $first AND $last ORDER BY day",
        first=first,
        last=last,
    )
    if errors.height < LEAST_ERROR_DAYS or view.settings.feeder.margins == "gaussian":
        return plants.forecast_kw * remaining_spread(view.day, view.moment, view.calendar, plants.actual_kw)
    site_kw = np.sqrt((from_lists(errors["pv_kw"], view.day.slot_count) ** 2).mean(axis=0))[view.day.slots]
    return plants.forecast_kw * ratio(
        site_kw, plants.forecast_kw[plants.of_kind("pv")].sum(axis=0), otherwise=0.0
    )
