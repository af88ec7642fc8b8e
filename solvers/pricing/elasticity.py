"""Estimating price elasticity from past tariffs and readings, by difference in differences.

Within its envelope, an elastic customer's load changes by

    -elasticity · |usual load| · (price - the day's mean price) / flat price.

Load and price are both measured as departures from the meter's mean on like days, so that a daily habit or a
tariff shape that never changes is not mistaken for a response. The load forecast is not used: prices depend
on it, so its errors would bias the estimate.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from flexday.arrays import Flags, Floats, Ints, known_mean, ratio

CAUTIOUS_GUESS = 0.05
"""The elasticity of a class that has not been measured."""
LEAST_ELASTICITY = 0.005
"""A class with no measured response is still priced with this, so that its prices vary and give data."""
LEAST_PRICED_DAYS = 7
LEAST_CONTROLS = 10
CONFIDENCE = 0.995
"""The one-sided confidence level. It is high because every class is tested again each day."""
BATCH_METERS = 250
"""Departures are computed for this many meters at a time, to bound memory."""

Verdict = Literal["responds", "no_response", "unclear"]


@dataclass(frozen=True)
class ElasticityEstimate:
    """A group's elasticity and its standard error. Both are None if the data do not identify them."""

    elasticity: float | None
    standard_error: float | None
    days: int
    """The days on which the group's price was not flat."""

    @property
    def verdict(self) -> Verdict:
        """By one-sided t-tests: significantly above zero, significantly below CAUTIOUS_GUESS, or neither."""
        if self.elasticity is None or self.standard_error is None or self.days < LEAST_PRICED_DAYS:
            return "unclear"
        doubt = stdtrit(self.days - 1, CONFIDENCE) * self.standard_error
        if self.elasticity > doubt:
            return "responds"
        return "no_response" if self.elasticity + doubt < CAUTIOUS_GUESS else "unclear"


@dataclass(frozen=True)
class RegressionTerms:
    """The estimate is Σ answer / Σ exposure. Both are [day, meter], so a jackknife can omit either."""

    answer: Floats
    exposure: Floats
    priced_days: Flags
    """[day]"""


def estimate_elasticities(
    load_kw: Floats, price_ratio: Floats, like_days: Ints, group_of: Ints, priced: Flags
) -> tuple[list[ElasticityEstimate], ElasticityEstimate]:
    """An estimate for the `priced` meters of each group, and one for all of them together.

    `load_kw` and `price_ratio` (price over flat price) are [day, meter, slot]; load is NaN throughout a day
    that cannot be used. Days with the same `like_days` label are compared. `group_of` [meter] counts from 0,
    or is -1. Meters that are not priced are the controls: those of the same group, if there are enough.
    """
    size, moved, pull = _departures(load_kw, price_ratio, like_days)
    varied = (np.ptp(price_ratio, axis=2) > 1e-6) & ~np.isnan(load_kw[:, :, 0])
    unpriced, groups = ~priced & size.any(axis=(0, 2)), []
    for group in range(group_of[priced].max() + 1):
        members, alike = priced & (group_of == group), unpriced & (group_of == group)
        controls = alike if alike.sum() >= LEAST_CONTROLS else unpriced & (unpriced.sum() >= LEAST_CONTROLS)
        groups.append(
            RegressionTerms(
                *_controlled_terms(size, moved, pull, members, controls),
                np.asarray(varied[:, members].any(axis=1)),
            )
        )
    answers, exposures, days = (
        np.array(each) for each in zip(*(vars(g).values() for g in groups), strict=True)
    )
    site = RegressionTerms(answers.sum(axis=0), exposures.sum(axis=0), np.asarray(days.any(axis=0)))
    spent = len(set(like_days))
    return [_jackknife_estimate(each, spent) for each in groups], _jackknife_estimate(site, spent)


def _controlled_terms(
    size: Floats, moved: Floats, pull: Floats, members: Flags, controls: Flags
) -> tuple[Floats, Floats]:
    """The [day, meter] `answer` and `exposure` of a group, net of the control group's departure.

    Cold weather raises the wholesale price and the load together. The controls show that common effect.
    """
    own_size, control_size = size[:, members].sum(axis=1), size[:, controls].sum(axis=1)
    signal = ratio(pull[:, members].sum(axis=1), own_size, otherwise=0.0)
    common = ratio(moved[:, controls].sum(axis=1), control_size, otherwise=0.0)[:, None]
    answer, exposure = np.zeros((2, *size.shape[:2]))
    # The controls' terms sum to zero. They add the uncertainty of the common departure to the jackknife.
    for meters, weight in ((members, signal), (controls, -signal * ratio(own_size, control_size, 0.0))):
        answer[:, meters] = np.einsum("dms,ds->dm", moved[:, meters] - size[:, meters] * common, weight)
    exposure[:, members] = np.einsum("dms,ds->dm", pull[:, members], signal)
    return answer, exposure


def _departures(load_kw: Floats, price_ratio: Floats, like_days: Ints) -> Floats:
    """[3, day, meter, slot] The absolute usual load, the load's departure, and the regressor.

    The regressor is the departure that an elasticity of one would cause.
    """
    parts = np.zeros((3, *load_kw.shape))
    for first in range(0, load_kw.shape[1], BATCH_METERS):
        batch = slice(first, first + BATCH_METERS)
        parts[:, :, batch] = _unweighted_departures(load_kw[:, batch], price_ratio[:, batch], like_days)

    # Meters above the median are scaled down to it, so that no single large meter dominates.
    mean_kw = parts[0].mean(axis=2).max(axis=0)
    weight = np.minimum(ratio(np.median(mean_kw[mean_kw > 0]) if mean_kw.any() else 0, mean_kw, 0.0), 1)
    parts *= weight[:, None]
    return parts


def _unweighted_departures(load_kw: Floats, price_ratio: Floats, like_days: Ints) -> Floats:
    size, moved, pull = parts = np.zeros((3, *load_kw.shape))
    for label in np.unique(like_days):
        days = like_days == label
        load, price = load_kw[days], np.where(np.isnan(load_kw[days]), np.nan, price_ratio[days])
        usual = known_mean(load, 0)
        size[days] = np.where(np.isnan(load), 0.0, np.abs(usual))
        moved[days] = np.nan_to_num(load - usual)
        pull[days] = np.nan_to_num(np.abs(usual) * (known_mean(price, 0) - price))
    for part in (moved, pull):
        part -= size * ratio(part.sum(axis=2), size.sum(axis=2), otherwise=0.0)[:, :, None]
    return parts


def _jackknife_estimate(evidence: RegressionTerms, spent: int) -> ElasticityEstimate:
    """The slope, with the larger of the standard errors from leaving out a day and leaving out a meter.

    Errors are correlated within a day and within a meter. `spent` is the number of degrees of freedom that
    the means of like days have used.
    """
    answer, exposure, priced_days = evidence.answer, evidence.exposure, int(evidence.priced_days.sum())
    total, by_day = exposure.sum(), exposure.sum(axis=1)
    days = int((by_day > 0).sum())
    if priced_days < 2 or days <= spent + 1 or by_day.max() >= total * (1 - 1e-9) or total < 1e-12:
        return ElasticityEstimate(None, None, priced_days)
    slope = answer.sum() / total
    among_meters, among_days = (
        (ratio((answer - slope * exposure).sum(axis), (total - exposure.sum(axis)).round(12), 0.0) ** 2).sum()
        for axis in (0, 1)
    )
    return ElasticityEstimate(
        float(slope), float(np.sqrt(max(among_meters, among_days * days / (days - spent)))), priced_days
    )


# Released names.
Estimate = ElasticityEstimate
Evidence = RegressionTerms
