"""Placing the rebound of shifted load in intervals where it violates no feeder limit."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Floats, ratio


@dataclass(frozen=True)
class Headroom:
    """The extra load that one feeder and its customers can still carry. `take` reduces it in place."""

    limit_kva: Floats
    """[row, interval] The headroom under each limit; zero where it is already violated."""
    loading: Floats
    """[row, customer] The headroom that one more kW of the customer's load uses."""
    own_kw: Floats
    """[customer, interval] The extra load that each customer can draw."""

    def take(self, wanted_kw: Floats, now: int) -> Floats:
        """[customer] Grant as much of the wanted load in interval `now` as fits, scaling all alike."""
        wanted_kw = np.minimum(wanted_kw, self.own_kw[:, now])
        wanted_kva = self.loading @ wanted_kw
        share = ratio(self.limit_kva[:, now], np.maximum(wanted_kva, 0), 1.0).min(initial=1.0)
        self.limit_kva[:, now] = np.maximum(self.limit_kva[:, now] - share * wanted_kva, 0)
        self.own_kw[:, now] -= share * wanted_kw
        return np.asarray(share * wanted_kw)


def place_rebound(
    headroom: Headroom,
    moved_kw: Floats,
    delay_hours: Floats,
    window_hours: tuple[float, float],
    price_per_mwh: Floats,
) -> tuple[Floats, Floats]:
    """Return the [customer, interval] rebound, and the [customer, origin] `moved_kw` that did not fit.

    An origin is an interval from which load was shifted. `delay_hours` is [origin, interval], and must lie
    within `window_hours`. The oldest load is placed first, in its cheapest intervals.
    """
    back_kw, left_kw = np.zeros_like(headroom.own_kw), moved_kw.copy()
    allowed = (window_hours[0] <= delay_hours) & (delay_hours <= window_hours[1]) & (delay_hours > 0)
    cheapest = np.argsort(price_per_mwh, kind="stable")
    for origin in np.flatnonzero(moved_kw.any(axis=0)):
        for now in cheapest[allowed[origin, cheapest]]:
            taken_kw = headroom.take(left_kw[:, origin], now)
            back_kw[:, now] += taken_kw
            left_kw[:, origin] -= taken_kw
    return back_kw, left_kw


# Released names.
returned = place_rebound
