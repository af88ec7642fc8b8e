"""How wrong a forecast is taken to be, until a site has errors of its own."""

import numpy as np

from flexday.arrays import Floats

LEAD_HOURS = (2, 5, 9, 14)
"""The ends of the published bands of lead time. The controller's errors are kept at each."""
LEAST_ERROR_DAYS = 10
"""With this many past days of forecast error, margins and scenarios use those instead."""


def lead_time_spread(lead_hours: Floats) -> Floats:
    """The error's standard deviation as a share of the forecast, by hours until the interval starts."""
    return np.array([0.03, 0.06, 0.10, 0.15, 0.20])[np.searchsorted(LEAD_HOURS, lead_hours, side="right")]
