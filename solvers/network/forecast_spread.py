"""How the standard deviation of a forecast narrows as the day's measurements arrive."""

from datetime import datetime

import numpy as np

from flexday.arrays import Floats
from flexday.calendar import Calendar, Day
from flexday.profiles.forecast import correct_forecast
from flexday.solvers.uncertainty import lead_time_spread


def remaining_spread(day: Day, moment: datetime, calendar: Calendar, actual_kw: Floats) -> Floats:
    """[series, interval] The forecast's standard deviation as of `moment`, as a share of the forecast.

    It is the day-ahead plan's, less the part that the latest measured error explains. An interval does not
    become more certain merely by coming nearer.
    """
    planned = min(moment, calendar.planned(day.date))
    persistence = correct_forecast(np.zeros_like(actual_kw), 0 * actual_kw + 1, day.interval_hours)
    return lead_time_spread(day.hours_after(planned)) * np.sqrt(1 - persistence**2)
