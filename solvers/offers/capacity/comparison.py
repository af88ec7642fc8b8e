"""Compares capacity limits, set from the bid curve, with direct response to real-time prices."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Floats
from flexday.solvers.offers.capacity.curves import POINTS, shadow_prices, swept_limits
from flexday.solvers.offers.capacity.household import Household
from flexday.solvers.offers.capacity.warm import HouseholdLp


@dataclass(frozen=True)
class CurtailmentCost:
    """What a day's curtailment costs the household, in money and in energy."""

    disutility: float
    given_up_kwh: float


def answering_prices(household: Household, price_per_mwh: Floats) -> CurtailmentCost:
    """Direct price response: each load is curtailed whenever the price is above its disutility."""
    turned_down = price_per_mwh > household.disutility_per_mwh[:, None]
    cut_kwh = (household.room_kw * turned_down).sum(axis=1) * household.interval_hours
    return CurtailmentCost(float(household.disutility_per_mwh @ cut_kwh / 1000), float(cut_kwh.sum()))


def under_limits(household: Household, price_per_mwh: Floats) -> CurtailmentCost:
    """Capacity control: each window gets the lowest limit whose shadow price is under its mean price."""
    floor_kw = min((household.net_kw - household.room_kw.sum(axis=0)).min(), 0)
    # Ten times the usual points, or the gaps between limits would pass for a difference in disutility.
    tried_kw = np.linspace(swept_limits(household)[-1], floor_kw, 10 * POINTS)[:, None]
    shadow, _ = shadow_prices(household, tried_kw)
    ceiling = np.minimum(household.by_window(price_per_mwh), household.lost_load_per_mwh)
    worthwhile = np.logical_and.accumulate(shadow < ceiling, axis=0)
    answer = HouseholdLp(household).answer(np.where(worthwhile, tried_kw, np.inf).min(axis=0))
    surplus_kw, deficit_kw = household.absorbed_errors_kw
    given_up_kw = answer.cut_kw.sum() + (deficit_kw - surplus_kw).sum(axis=1).mean()
    return CurtailmentCost(answer.disutility, float(given_up_kw * household.interval_hours))


# Released names.
Outcome = CurtailmentCost
