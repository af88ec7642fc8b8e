"""Scenario generation from wind speeds and forecast errors, and scenario reduction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from flexday.arrays import Floats, Ints, filled, ratio, wandering
from flexday.solvers.uncertainty import lead_time_spread

ERROR_DRAWS = 1000
WIND_DRAWS = 10_000
WEIBULL_SCALE = 2 / np.sqrt(np.pi)
"""The scale of a Weibull distribution of shape 2, divided by its mean."""
DISTANCES_AT_ONCE = 2**20


@dataclass(frozen=True)
class PowerCurves:
    """Wind power curves: linear from cut-in to rated speed, then flat until cut-out. Arrays are [farm]."""

    rating_mw: Floats
    cut_in_m_per_s: Floats
    rated_m_per_s: Floats
    cut_out_m_per_s: Floats

    def power_mw(self, speed_m_per_s: Floats) -> Floats:
        """[..., farm, interval]"""
        rating, cut_in, rated, cut_out = (values[:, None] for values in vars(self).values())
        share = np.clip((speed_m_per_s - cut_in) / (rated - cut_in), 0, 1)
        return np.asarray(rating * share * (speed_m_per_s < cut_out))

    def expected_mw(self, mean_m_per_s: Floats) -> Floats:
        """[farm, interval] The mean power, over a thousand equally likely speeds."""
        calmer = (np.arange(1000)[:, None, None] + 0.5) / 1000
        return np.asarray(self.power_mw(_weibull(mean_m_per_s, np.log1p(-calmer))).mean(axis=0))


def wind_speeds(mean_m_per_s: Floats, correlation: float, random: np.random.Generator) -> Floats:
    """[draw, farm, interval] Weibull wind speeds, correlated in time by a Gaussian copula."""
    return _weibull(mean_m_per_s, log_ndtr(wandering(random, (WIND_DRAWS, *mean_m_per_s.shape), correlation)))


def sampled_errors(
    forecast: Floats, lead_hours: Floats, correlation: float, random: np.random.Generator, draws: int
) -> Floats:
    """[draw, series, interval] Lead-time errors around a [series, interval] forecast, correlated in time."""
    noise = wandering(random, (draws, *forecast.shape), correlation)
    return np.asarray(noise * (np.abs(forecast) * lead_time_spread(lead_hours)))


def standardised(days: Floats, forecast: Floats, weight: ArrayLike = 1.0) -> Floats:
    """[day, feature] from [day, series, interval]: errors in standard deviations, times the weights."""
    deviation = filled(days - forecast, 0.0)
    spread = deviation.std(axis=(0, 2))
    deviation *= ratio(weight, spread, otherwise=0.0)[:, None]
    return deviation[:, spread > 0].reshape(len(days), -1)


def forward_selection(points: Floats, count: int, probability: Floats | None = None) -> tuple[Ints, Floats]:
    """Reduce [point, feature] scenarios to at most `count`. Returns their indices and probabilities.

    Each step keeps the point that most lowers the expected distance to the nearest kept point. Each point's
    probability, equal by default, goes to its nearest kept point. Distances are computed in batches to bound
    memory. A point's gain can only fall as points are kept, so an old gain bounds the new one and most need
    no recomputing.
    """
    weight = np.full(len(points), 1 / len(points)) if probability is None else probability
    centred = points - weight @ points
    squares = (centred**2).sum(axis=1)
    nearest = np.full(len(points), 2 * np.sqrt(squares.max()) + 1)
    unit, batch = nearest[0], max(DISTANCES_AT_ONCE // len(points), 1)

    def gains(rows: Ints) -> Floats:
        distance = centred[rows] @ centred.T
        distance *= -2
        distance += squares
        distance += squares[rows, None]
        distance[np.arange(len(rows)), rows] = 0
        np.sqrt(distance.clip(min=0, out=distance), out=distance)
        gain = weight @ nearest - np.minimum(distance, nearest, out=distance) @ weight
        # Rounded, so that ties go to the first point whatever the floating-point error.
        return np.asarray((gain / unit).round(12))

    gain, kept = np.full(len(points), np.inf), list[int]()
    stands_for = np.zeros(len(points), dtype=np.int64)
    while len(kept) < count and weight @ nearest > 0:
        order, best = np.argsort(-gain, kind="stable"), -np.inf
        for rows in np.array_split(order, range(batch, len(order), batch)):
            if gain[rows[0]] < best:
                break
            gain[rows] = gains(rows)
            best = max(best, gain[rows].max())
        kept.append(int(np.where(nearest > 0, gain, -np.inf).argmax()))
        distance = cdist(points[kept[-1:]], points)[0]
        stands_for[distance < nearest], nearest = len(kept) - 1, np.minimum(nearest, distance)
    gathered = np.bincount(stands_for, weight, len(kept))
    return np.array(kept), gathered / gathered.sum()


def _weibull(mean_m_per_s: Floats, log_chance_of_more: Floats) -> Floats:
    return np.asarray(WEIBULL_SCALE * mean_m_per_s * np.sqrt(-log_chance_of_more))
