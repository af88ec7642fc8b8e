"""PV inverters with uncertain output, and the chance constraints on their reactive power."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from flexday.arrays import Flags, Floats, Ints
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.solvers.network.margins import SAMPLES

LEAST_OUTPUT_SHARE = 0.07
"""An inverter gives or takes reactive power only while its output is at least this share of its rating."""


@dataclass(frozen=True)
class Inverters:
    """The controllable PV plants of one feeder."""

    node: Ints
    """[plant]"""
    rating_kva: Floats
    """[plant, 1]"""
    forecast_kw: Floats
    """[plant, interval] Before any curtailment."""
    margin_kw: Floats
    """[plant, interval] The quantile of the forecast error at the accepted risk."""

    @classmethod
    def at_risk(cls, node: Ints, rating_kva: Floats, forecast_kw: Floats, sd_kw: Floats, risk: float) -> Self:
        """With the margin Φ⁻¹(1 - risk)·sd_kw of a Gaussian forecast error."""
        return cls(node, rating_kva[:, None], forecast_kw, ndtri(1 - risk) * sd_kw)

    @classmethod
    def none(cls, intervals: int) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros((0, 1)), *np.zeros((2, 0, intervals)))

    @property
    def highest_kw(self) -> Floats:
        """[plant, interval] The forecast plus the margin, clipped at the rating.

        An inverter clips its own output, so the margin alone never forces curtailment.
        """
        return np.minimum(self.forecast_kw + self.margin_kw, self.rating_kva)

    @property
    def least_kw(self) -> Floats:
        return LEAST_OUTPUT_SHARE * self.rating_kva

    @property
    def can_support(self) -> Flags:
        """[plant, interval] Whether the forecast less the margin is high enough for reactive power."""
        return self.forecast_kw - self.margin_kw >= self.least_kw

    def since(self, start: int) -> Self:
        return replace(self, forecast_kw=self.forecast_kw[:, start:], margin_kw=self.margin_kw[:, start:])


def inverter_risk(
    forecast_kw: Floats,
    sd_kw: Floats,
    rating_kva: Floats,
    limit_kw: Floats,
    reactive_kvar: Floats,
    random: np.random.Generator,
) -> Floats:
    """For each set point, the Monte Carlo probability that the inverter cannot follow it.

    That is the larger of two probabilities: that apparent power exceeds the rating, and that output is below
    the minimum for reactive power.
    """
    output_kw = np.minimum(random.normal(forecast_kw, sd_kw, (SAMPLES, len(sd_kw))), limit_kw)
    # Set points are rounded to watts.
    too_high = np.hypot(output_kw, reactive_kvar) > rating_kva + TOLERANCE_KVA
    too_low = output_kw < LEAST_OUTPUT_SHARE * rating_kva - TOLERANCE_KVA
    return np.asarray(np.maximum(too_high.mean(axis=0), too_low.mean(axis=0)))
