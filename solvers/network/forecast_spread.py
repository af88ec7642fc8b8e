"""How the spread of a forecast narrows as the day's measurements arrive."""

from datetime import datetime

import numpy as np

from flexday.arrays import Floats
from flexday.calendar import Calendar, Day
from flexday.profiles.forecast import correct_forecast
from flexday.solvers.uncertainty import lead_time_spread


def spread_left(day: Day, moment: datetime, calendar: Calendar, actual_kw: Floats) -> Floats:
    """[series, interval] As a share of the forecast: the plan's, less what today's measurements explain.

    An interval does not become surer by coming nearer, but only as far as a measured error is carried to it.
    """
    planned = min(moment, calendar.planned(day.date))
    carried = correct_forecast(np.zeros_like(actual_kw), 0 * actual_kw + 1, day.interval_hours)
    return lead_time_spread(day.hours_after(planned)) * np.sqrt(1 - carried**2)
