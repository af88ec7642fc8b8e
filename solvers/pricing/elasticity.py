"""How far customers have answered past prices: a difference in differences, in the elastic model's own terms.

Within its envelope, a customer's load moves by -elasticity · |usual| · (price - the day's mean) / flat price.
Load and price are both taken as departures from the meter's like days, so that neither a habit nor a tariff
shape that every day shares can pass for an answer. No forecast is used: prices follow the forecast, and its
errors would pass for one too.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from flexday.arrays import Flags, Floats, Ints, known_mean, ratio

CAUTIOUS_GUESS = 0.05
"""The elasticity of a class that has not been measured."""
LEAST_ELASTICITY = 0.005
"""A class that seems not to answer is still priced as if it might, or nothing more would be learned."""
LEAST_PRICED_DAYS = 7
LEAST_CONTROLS = 10
CONFIDENCE = 0.995
"""One-sided. It is high because every class is tested again each day."""
BATCH_METERS = 250
"""Work on each meter's own days goes by this many at a time, which keeps its arrays small."""

Verdict = Literal["responds", "no_response", "unclear"]


@dataclass(frozen=True)
class ElasticityEstimate:
    elasticity: float | None
    standard_error: float | None
    days: int
    """The days on which the group's price was not flat."""

    @property
    def verdict(self) -> Verdict:
        if self.elasticity is None or self.standard_error is None or self.days < LEAST_PRICED_DAYS:
            return "unclear"
        doubt = stdtrit(self.days - 1, CONFIDENCE) * self.standard_error
        if self.elasticity > doubt:
            return "responds"
        return "no_response" if self.elasticity + doubt < CAUTIOUS_GUESS else "unclear"


@dataclass(frozen=True)
class RegressionTerms:
    """The slope is Σ answer / Σ exposure. Both are [day, meter], so that either can be left out."""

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
                *_compared(size, moved, pull, members, controls), np.asarray(varied[:, members].any(axis=1))
            )
        )
    answers, exposures, days = (
        np.array(each) for each in zip(*(vars(g).values() for g in groups), strict=True)
    )
    site = RegressionTerms(answers.sum(axis=0), exposures.sum(axis=0), np.asarray(days.any(axis=0)))
    spent = len(set(like_days))
    return [_slope(each, spent) for each in groups], _slope(site, spent)


def _compared(
    size: Floats, moved: Floats, pull: Floats, members: Flags, controls: Flags
) -> tuple[Floats, Floats]:
    """Cold weather raises the wholesale price and the load together, and the controls show by how much."""
    own_size, control_size = size[:, members].sum(axis=1), size[:, controls].sum(axis=1)
    signal = ratio(pull[:, members].sum(axis=1), own_size, otherwise=0.0)
    common = ratio(moved[:, controls].sum(axis=1), control_size, otherwise=0.0)[:, None]
    answer, exposure = np.zeros((2, *size.shape[:2]))
    # The controls' parts sum to zero. They only show how uncertain the common departure is.
    for meters, weight in ((members, signal), (controls, -signal * ratio(own_size, control_size, 0.0))):
        answer[:, meters] = np.einsum("dms,ds->dm", moved[:, meters] - size[:, meters] * common, weight)
    exposure[:, members] = np.einsum("dms,ds->dm", pull[:, members], signal)
    return answer, exposure


def _departures(load_kw: Floats, price_ratio: Floats, like_days: Ints) -> Floats:
    """[3, day, meter, slot] The usual size of the load, its departure, and that of an elasticity of one."""
    parts = np.zeros((3, *load_kw.shape))
    for first in range(0, load_kw.shape[1], BATCH_METERS):
        batch = slice(first, first + BATCH_METERS)
        parts[:, :, batch] = _unweighted(load_kw[:, batch], price_ratio[:, batch], like_days)

    # A meter above the median counts as a median one, so that no single large meter decides.
    mean_kw = parts[0].mean(axis=2).max(axis=0)
    weight = np.minimum(ratio(np.median(mean_kw[mean_kw > 0]) if mean_kw.any() else 0, mean_kw, 0.0), 1)
    parts *= weight[:, None]
    return parts


def _unweighted(load_kw: Floats, price_ratio: Floats, like_days: Ints) -> Floats:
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


def _slope(evidence: RegressionTerms, spent: int) -> ElasticityEstimate:
    """A day's errors move together, and so do a meter's. The error is the larger of the two jackknives'."""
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
