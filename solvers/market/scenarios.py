"""Scenarios for a day: forecast errors, past or sampled, cut down to a few that stand for the rest."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from flexday.arrays import Floats, Ints, filled, ratio, wandering
from flexday.solvers.uncertainty import lead_time_spread

SERIES = ("load_kw", "pv_kw", "wind_kw", "imbalance_per_mwh")
"""The order of the series in an array. The imbalance price's forecast is the day-ahead price."""
DRAWS = 1000
HOURLY_CORRELATION = 0.9


@dataclass(frozen=True)
class Scenarios:
    """All but the probability are [scenario, interval]."""

    probability: Floats
    load_kw: Floats
    pv_kw: Floats
    wind_kw: Floats
    imbalance_per_mwh: Floats
    """NaN where there is nothing to go by."""


def sampled_errors(forecast: Floats, lead_hours: Floats, interval_hours: float, seed: int) -> Floats:
    """[draw, series, interval] Lead-time errors around a [series, interval] forecast, correlated in time."""
    noise = wandering(
        np.random.default_rng(seed), (DRAWS, *forecast.shape), HOURLY_CORRELATION**interval_hours
    )
    errors = noise * np.abs(forecast) * lead_time_spread(lead_hours)
    errors[:, SERIES.index("imbalance_per_mwh")] = np.nan
    return errors


def make_scenarios(forecast: Floats, errors: Floats, pv_kva: float, wind_kva: float, count: int) -> Scenarios:
    """Add each day of [day, series, interval] errors to the forecast, and keep `count` of the results."""
    load_kw, pv_kw, wind_kw, imbalance = (forecast + errors).transpose(1, 0, 2)
    days = np.stack([load_kw, np.clip(pv_kw, 0, pv_kva), np.clip(wind_kw, 0, wind_kva), imbalance], axis=1)
    deviation = filled(days - forecast, 0.0)
    standardised = ratio(deviation, deviation.std(axis=(0, 2), keepdims=True), otherwise=0.0)
    kept, probability = forward_selection(standardised.reshape(len(days), -1), count)
    return Scenarios(probability, *days[kept].transpose(1, 0, 2))


def forward_selection(points: Floats, count: int) -> tuple[Ints, Floats]:
    """Pick, one by one, the point that most lowers the mean distance to the nearest pick.

    Points are equally likely, and each one's probability goes to its nearest pick.
    """
    distances = cdist(points, points)
    nearest, kept = np.full(len(points), np.inf), list[int]()
    while len(kept) < count and nearest.any():
        kept.append(int(np.minimum(distances, nearest).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, distances[kept[-1]])
    return np.array(kept), np.bincount(distances[kept].argmin(axis=0), minlength=len(kept)) / len(points)
