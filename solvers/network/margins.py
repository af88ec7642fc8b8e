"""Forecast errors at a feeder's nodes, and the margins that make limits chance constraints."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from flexday.arrays import Floats
from flexday.solvers.network.limits import Limits

SAMPLES = 2000
"""They measure a risk of 5% to within half a point."""
OUT_OF_REACH = 7
"""A limit with more room than this many spreads is not sampled."""


@dataclass(frozen=True)
class GaussianErrors:
    """Independent among nodes. All are [node, interval] standard deviations."""

    load_kw: Floats
    load_kvar: Floats
    plant_kw: Floats

    def spread_kva(self, limits: Limits) -> Floats:
        """[row, interval]"""
        variance = (
            limits.per_kw**2 @ (self.load_kw**2 + self.plant_kw**2)
            + 2 * (limits.per_kw * limits.per_kvar) @ (self.load_kw * self.load_kvar)
            + limits.per_kvar**2 @ self.load_kvar**2
        )
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def margin_kva(self, limits: Limits) -> Floats:
        return np.asarray(ndtri(1 - limits.risk)[:, None] * self.spread_kva(limits))

    def draw(self, random: np.random.Generator, interval: int, samples: int) -> tuple[Floats, Floats]:
        """[node, sample] Fresh errors in kW and kvar."""
        load, plant = random.standard_normal((2, len(self.load_kw), samples))
        at = np.s_[:, interval, None]
        return load * self.load_kw[at] - plant * self.plant_kw[at], load * self.load_kvar[at]


@dataclass(frozen=True)
class PastErrors:
    """The site's own, so errors that move together count as such. Both are [day, node, interval].

    The spread is taken about zero, not about the mean error: a biased forecast widens the margin. It rests
    on few days, so a new error over it follows Student's t, and not the normal distribution.
    """

    error_kw: Floats
    error_kvar: Floats

    def spread_kva(self, limits: Limits) -> Floats:
        """[row, interval]"""
        return np.asarray(np.sqrt((limits.loading_kva(self.error_kw, self.error_kvar) ** 2).mean(axis=0)))

    def margin_kva(self, limits: Limits) -> Floats:
        risks, risk_of = np.unique(limits.risk, return_inverse=True)
        return np.asarray(stdtrit(len(self.error_kw), 1 - risks)[risk_of, None] * self.spread_kva(limits))

    def draw(self, random: np.random.Generator, interval: int, samples: int) -> tuple[Floats, Floats]:
        """[node, sample] Fresh errors in kW and kvar: random blends of the past days."""
        days = len(self.error_kw)
        blend = random.standard_normal((days, samples)) / np.sqrt(random.chisquare(days, samples))
        return self.error_kw[:, :, interval].T @ blend, self.error_kvar[:, :, interval].T @ blend


Errors = GaussianErrors | PastErrors


def sampled_risk(limits: Limits, excess_kva: Floats, errors: Errors, random: np.random.Generator) -> Floats:
    """[limit, interval] The share of fresh errors that break a limit. `excess_kva` is without margins."""
    risk = np.zeros((limits.count, excess_kva.shape[1]))
    in_reach = excess_kva + OUT_OF_REACH * errors.spread_kva(limits) > 0
    for interval in np.flatnonzero(in_reach.any(axis=0)):
        rows = np.flatnonzero(in_reach[:, interval])
        error_kw, error_kvar = errors.draw(random, int(interval), SAMPLES)
        error_kva = limits.per_kw[rows] @ error_kw + limits.per_kvar[rows] @ error_kvar
        broken = np.zeros((limits.count, SAMPLES), dtype=bool)
        for limit, row_broken in zip(
            limits.limit_of[rows], error_kva > -excess_kva[rows, interval, None], strict=True
        ):
            broken[limit] |= row_broken
        risk[:, interval] = broken.mean(axis=1)
    return risk
