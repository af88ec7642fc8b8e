"""Simulated response to prices, calls and limits, applied to metered load.

These customers are independent of the planner's envelopes, forecasts and reliability scores.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from flexday.arrays import Floats, ratio
from flexday.simulate.town import FIXED_SHARE


@dataclass(frozen=True)
class Instructions:
    """The prices, calls and limits sent to customers. Arrays are [meter, interval]."""

    price_per_mwh: Floats
    requested_kw: Floats
    recovery_kw: Floats
    limit_kw: Floats
    """Infinite where there is none."""


@dataclass(frozen=True)
class CustomerResponse:
    """The load after the response. Arrays are [meter, interval]."""

    load_kw: Floats
    given_kw: Floats
    """The part of the calls that was delivered."""


@dataclass(frozen=True)
class SimulatedCustomers:
    elasticity: float
    flat_per_mwh: float
    """The price that the elasticity is relative to."""
    reliability: float
    """The probability that a customer acts on a day's calls and limits."""

    def answer(self, usual_kw: Floats, told: Instructions, random: np.random.Generator) -> CustomerResponse:
        """The response to the instructions. With equal seeds the same customers act, whatever is sent."""
        acts = random.random((len(usual_kw), 1)) < self.reliability
        load_kw = usual_kw + self.shift_kw(usual_kw, told.price_per_mwh)
        given_kw = acts * np.minimum(told.requested_kw, load_kw.clip(0))
        # Only delivered energy rebounds. With no call today, the recovery is that of yesterday's call.
        returning = acts * ratio(_daily(given_kw), _daily(told.requested_kw), otherwise=1.0)
        load_kw += returning * told.recovery_kw - given_kw
        limited_kw = np.minimum(load_kw, np.maximum(told.limit_kw, FIXED_SHARE * load_kw))
        return CustomerResponse(np.where(acts, limited_kw, load_kw), given_kw)

    def shift_kw(self, usual_kw: Floats, price_per_mwh: Floats) -> Floats:
        """The energy-neutral shift of load to cheaper intervals, at most the size of the load itself."""
        size_kw = np.abs(usual_kw)
        mean_per_mwh = ratio(_daily(size_kw * price_per_mwh), _daily(size_kw), otherwise=0.0)
        share = self.elasticity * (mean_per_mwh - price_per_mwh) / self.flat_per_mwh * (size_kw > 0)
        return np.asarray(size_kw * share / np.abs(share).max(axis=1, keepdims=True, initial=1.0))


def proven_share(delivered_kwh: Floats, requested_kwh: Floats, confidence: float) -> float:
    """The delivered share of [day] requests; zero unless a one-sided t-test shows it to be positive."""
    if (days := len(requested_kwh)) < 3:
        return 0.0
    share = delivered_kwh.sum() / requested_kwh.sum()
    error = (delivered_kwh - share * requested_kwh).std(ddof=1) * np.sqrt(days) / requested_kwh.sum()
    return min(float(share), 1.0) if share > stdtrit(days - 1, confidence) * error else 0.0


def _daily(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=1, keepdims=True))
