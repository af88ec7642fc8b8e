"""The forecast error that is assumed until a site has a history of its own errors."""

import numpy as np

from flexday.arrays import Floats

LEAD_HOURS = (2, 5, 9, 14)
"""Upper ends of the lead-time bands of Marrero et al. The MPC's errors are recorded at each of them."""
LEAST_ERROR_DAYS = 10
"""With this many days of recorded errors, margins and scenarios use them in place of `lead_time_spread`."""


def lead_time_spread(lead_hours: Floats) -> Floats:
    """The error's standard deviation as a share of the forecast, by hours until the interval starts."""
    return np.array([0.03, 0.06, 0.10, 0.15, 0.20])[np.searchsorted(LEAD_HOURS, lead_hours, side="right")]
