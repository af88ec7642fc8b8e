"""Chooses the cheapest subscription contract for each step of a household's capacity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexday.arrays import Floats, Ints


@dataclass(frozen=True)
class Subscription:
    """Arrays are [step]. A step runs from one limit of the curve to the next."""

    from_kw: Floats
    to_kw: Floats
    price_per_mwh: Floats
    contract: Ints
    """The index of the chosen contract, from 0."""
    fee_per_kw_year: Floats
    cost_per_kw_year: Floats
    """The fee, plus the disutility of the hours of curtailment."""

    @property
    def fee_per_year(self) -> float:
        return float(self.fee_per_kw_year @ (self.to_kw - self.from_kw))


def choose_contracts(price_per_mwh: Floats, contracts: Sequence[tuple[float, float]]) -> tuple[Ints, Floats]:
    """For each shadow price, the (fee, hours) contract that costs least a kW-year, and that cost."""
    fee, hours = np.transpose(contracts)
    cost = fee + hours * price_per_mwh[:, None] / 1000
    return cost.argmin(axis=1), cost.min(axis=1)


def subscribe(
    limit_kw: Floats, price_per_mwh: Floats, contracts: Sequence[tuple[float, float]]
) -> Subscription:
    """Choose contracts from [day, point] bid curves, averaged on the limits of the day with the top peak."""
    common_kw = limit_kw[limit_kw[:, -1].argmax()]
    price = np.mean([np.interp(common_kw, *day) for day in zip(limit_kw, price_per_mwh, strict=True)], axis=0)
    step_price = (price[:-1] + price[1:]) / 2
    contract, cost = choose_contracts(step_price, contracts)
    return Subscription(
        common_kw[:-1], common_kw[1:], step_price, contract, np.array(contracts)[contract, 0], cost
    )
