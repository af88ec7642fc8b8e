"""Bid curves: the shadow price of each limit, the envelope around it, and the blocks that it offers."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Flags, Floats
from flexday.solvers.offers.capacity.household import Household
from flexday.solvers.offers.capacity.merit import has_closed_form, merit_prices
from flexday.solvers.offers.capacity.warm import HouseholdLp

POINTS = 48
NUDGE_KW = 1e-5
"""Each limit is loosened by this much, so that at a kink the dual is always that of the looser side."""
MIN_PEAK_KW = 0.1


@dataclass(frozen=True)
class BidCurve:
    """The shadow price against a limit that holds all day, averaged over the windows. Arrays are [point]."""

    limit_kw: Floats
    price_per_mwh: Floats
    lower_per_mwh: Floats
    upper_per_mwh: Floats
    shortfall_kw: Floats
    """The most fixed load that any window loses."""


def shadow_prices(household: Household, limit_kw: Floats) -> tuple[Floats, Floats]:
    """[point, window] The price and the shortfall of limits that are [point, window] or [point, 1]."""
    nudged_kw = np.broadcast_to(limit_kw + NUDGE_KW, (len(limit_kw), len(household.window_hours)))
    if has_closed_form(household):
        price, shortfall_kw = merit_prices(household, nudged_kw)
    else:
        answers = list(map(HouseholdLp(household).answer, nudged_kw))
        price = np.array([answer.price_per_mwh for answer in answers])
        shortfall_kw = np.array([answer.shortfall_kw for answer in answers])
    return price.round(6), np.maximum(shortfall_kw, 0).round(3)


def mean_price(household: Household, price_per_mwh: Floats) -> Floats:
    """Average [..., window] prices over the day, weighted by the windows' lengths."""
    return np.asarray(price_per_mwh @ household.window_hours / household.window_hours.sum())


def swept_limits(household: Household, points: int = POINTS) -> Floats:
    """[point] Evenly spaced limits, from zero to the household's peak plus its largest PV deficit."""
    peak_kw = household.by_window(household.net_kw + household.extremes_kw[1]).max()
    return np.linspace(0, max(peak_kw, MIN_PEAK_KW), points)


def bid_curve(household: Household, limit_kw: Floats | None = None) -> BidCurve:
    """The bid curve, and its envelope between the most and the least PV that was sampled."""
    limit_kw = swept_limits(household) if limit_kw is None else limit_kw
    by_window, shortfall_kw = shadow_prices(household, limit_kw[:, None])
    lower = upper = price = mean_price(household, by_window)
    if household.uncertain:
        surplus_kw, deficit_kw = household.extremes_kw
        lower, upper = known_error_curves(household, limit_kw, np.stack([surplus_kw, -deficit_kw]))
    return BidCurve(limit_kw, price, lower, upper, shortfall_kw.max(axis=1))


def known_error_curves(household: Household, limit_kw: Floats, error_kw: Floats) -> Floats:
    """[sample, point] The curve if each [sample, interval] error were certain. More PV acts as more limit."""
    shifted_kw = limit_kw[:, None] + household.by_window(error_kw)[:, None, :]
    price, _ = shadow_prices(household.knowing(), shifted_kw.reshape(-1, shifted_kw.shape[-1]))
    return mean_price(household, price).reshape(len(error_kw), len(limit_kw))


def reductions_kw(household: Household, prices_per_mwh: Floats, limited: Flags) -> Floats:
    """[price, window] How far under the forecast a limit may go before its shadow price passes each price.

    The `limited` windows are tightened together, so the household can keep any subset of those limits.
    """
    discharge_kw = sum(battery.discharge_kw for battery in household.batteries)
    depth_kw = household.by_window(household.room_kw.sum(axis=0) + discharge_kw)
    tried_kw = np.linspace(0, 1, POINTS + 1)[1:, None] * depth_kw
    limit_kw = np.where(limited, household.by_window(household.net_kw) - tried_kw, np.inf)
    price, _ = shadow_prices(household, limit_kw)
    affordable = np.logical_and.accumulate(price <= prices_per_mwh[:, None, None], axis=1)
    return np.asarray((affordable * tried_kw).max(axis=1) * limited)
