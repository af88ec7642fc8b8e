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

from flexday.arrays import Floats, Ints, known_mean, ratio, sum_by

CAUTIOUS_GUESS = 0.05
"""The elasticity of a class that has not been measured."""
LEAST_ELASTICITY = 0.005
"""A class that seems not to answer is still priced as if it might, or nothing more would be learned."""
LEAST_PRICED_DAYS = 7
LEAST_CONTROLS = 10
CONFIDENCE = 0.995
"""One-sided. It is high because every class is tested again each day."""
CONTROL = -1
"""The group of meters that pay a flat price."""

Verdict = Literal["responds", "no_response", "unclear"]


@dataclass(frozen=True)
class Estimate:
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


def estimate_elasticities(
    load_kw: Floats, price_ratio: Floats, like_days: Ints, group_of: Ints, groups: int
) -> tuple[list[Estimate], Estimate]:
    """An estimate for each group, and one for all of them together.

    `load_kw` and `price_ratio` (price over flat price) are [day, meter, slot]; load is NaN throughout a day
    that cannot be used. Days with the same `like_days` label are compared. `group_of` [meter] counts from 0,
    or is CONTROL.
    """
    size, moved, pull = (
        np.moveaxis(sum_by(group_of % (groups + 1), np.moveaxis(part, 1, 0), groups + 1), 0, 1)
        for part in _departures(load_kw, price_ratio, like_days)
    )
    if (group_of == CONTROL).sum() >= LEAST_CONTROLS:
        # Cold weather raises the wholesale price and the load together, and the controls show by how much.
        moved = moved - size * ratio(moved[:, -1:], size[:, -1:], otherwise=0.0)
    answer, exposure = (ratio(pull * part, size, 0.0).sum(axis=2)[:, :-1] for part in (moved, pull))

    varied = (np.ptp(price_ratio, axis=2) > 1e-6) & ~np.isnan(load_kw[:, :, 0])
    priced = sum_by(group_of % (groups + 1), 1.0 * varied.T, groups + 1)[:-1] > 0
    spent = len(np.unique(like_days))
    each = [_slope(answer[:, g], exposure[:, g], int(priced[g].sum()), spent) for g in range(groups)]
    return each, _slope(answer.sum(axis=1), exposure.sum(axis=1), int(priced.any(axis=0).sum()), spent)


def _departures(load_kw: Floats, price_ratio: Floats, like_days: Ints) -> tuple[Floats, Floats, Floats]:
    """[day, meter, slot] The usual size of the load, its departure, and that of an elasticity of one."""
    size, moved, pull = np.zeros((3, *load_kw.shape))
    for label in np.unique(like_days):
        days = like_days == label
        load, price = load_kw[days], np.where(np.isnan(load_kw[days]), np.nan, price_ratio[days])
        usual = known_mean(load, 0)
        size[days] = np.where(np.isnan(load), 0.0, np.abs(usual))
        moved[days] = np.nan_to_num(load - usual)
        pull[days] = np.nan_to_num(np.abs(usual) * (known_mean(price, 0) - price))
    for part in (moved, pull):
        part -= size * ratio(part.sum(axis=2), size.sum(axis=2), otherwise=0.0)[:, :, None]

    # A meter above the median counts as a median one, so that no single large meter decides.
    mean_kw = size.mean(axis=2).max(axis=0)
    weight = np.minimum(ratio(np.median(mean_kw[mean_kw > 0]) if mean_kw.any() else 0, mean_kw, 0.0), 1)
    return size * weight[:, None], moved * weight[:, None], pull * weight[:, None]


def _slope(answer: Floats, exposure: Floats, priced_days: int, spent: int) -> Estimate:
    """Least squares from [day] sums. A day's errors move together, so the jackknife leaves out whole days."""
    days, total = int((exposure > 0).sum()), exposure.sum()
    if priced_days < 2 or days <= spent + 1 or exposure.max() >= total * (1 - 1e-9) or total < 1e-12:
        return Estimate(None, None, priced_days)
    slope = answer.sum() / total
    left_out = (answer.sum() - answer) / (total - exposure)
    variance = ((left_out - slope) ** 2).sum() * days / (days - spent)
    return Estimate(float(slope), float(np.sqrt(variance)), priced_days)
