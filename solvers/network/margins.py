"""Chance constraints: models of the nodal forecast error, and the margin by which each tightens a limit.

A margin is a quantile of a row's error. It does not depend on the decisions, so the limits stay linear.
Voltage margins are in kVA too, because `Limits` scales every row to that unit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from flexday.arrays import Floats
from flexday.solvers.network.limits import Limits

SAMPLES = 2000
"""Monte Carlo samples. This many estimate a risk of 5% with a standard error of half a point."""
OUT_OF_REACH = 7
"""A row with more headroom than this many standard deviations is not sampled."""


@dataclass(frozen=True)
class GaussianErrors:
    """Gaussian errors, independent among nodes. Fields are [node, interval] standard deviations.

    A node's errors in active and reactive load are fully correlated.
    """

    load_kw: Floats
    load_kvar: Floats
    plant_kw: Floats

    def spread_kva(self, limits: Limits) -> Floats:
        """[row, interval] The standard deviation of each row's error."""
        variance = (
            limits.per_kw**2 @ (self.load_kw**2 + self.plant_kw**2)
            + 2 * (limits.per_kw * limits.per_kvar) @ (self.load_kw * self.load_kvar)
            + limits.per_kvar**2 @ self.load_kvar**2
        )
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def margin_kva(self, limits: Limits) -> Floats:
        """[row, interval] Φ⁻¹(1 - risk) standard deviations."""
        return np.asarray(ndtri(1 - limits.risk)[:, None] * self.spread_kva(limits))

    def draw(self, random: np.random.Generator, interval: int, samples: int) -> tuple[Floats, Floats]:
        """[node, sample] Sampled errors in kW and kvar."""
        load, plant = random.standard_normal((2, len(self.load_kw), samples))
        at = np.s_[:, interval, None]
        return load * self.load_kw[at] - plant * self.plant_kw[at], load * self.load_kvar[at]


@dataclass(frozen=True)
class PastErrors:
    """The feeder's recorded errors, with their correlation among nodes. Fields are [day, node, interval].

    The spread is taken about zero and not about the mean error, so a biased forecast widens the margin. It is
    estimated from few days, so the quantile is that of Student's t distribution.
    """

    error_kw: Floats
    error_kvar: Floats

    def spread_kva(self, limits: Limits) -> Floats:
        """[row, interval] The root mean square of each row's past errors."""
        return np.asarray(np.sqrt((limits.loading_kva(self.error_kw, self.error_kvar) ** 2).mean(axis=0)))

    def margin_kva(self, limits: Limits) -> Floats:
        """[row, interval] The spread times Student's t quantile, with a degree of freedom for each day."""
        risks, risk_of = np.unique(limits.risk, return_inverse=True)
        return np.asarray(stdtrit(len(self.error_kw), 1 - risks)[risk_of, None] * self.spread_kva(limits))

    def draw(self, random: np.random.Generator, interval: int, samples: int) -> tuple[Floats, Floats]:
        """[node, sample] Multivariate t errors in kW and kvar, as random combinations of the past days."""
        days = len(self.error_kw)
        blend = random.standard_normal((days, samples)) / np.sqrt(random.chisquare(days, samples))
        return self.error_kw[:, :, interval].T @ blend, self.error_kvar[:, :, interval].T @ blend


Errors = GaussianErrors | PastErrors


def sampled_risk(limits: Limits, excess_kva: Floats, errors: Errors, random: np.random.Generator) -> Floats:
    """[limit, interval] The Monte Carlo probability of a violation. `excess_kva` excludes the margins."""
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
