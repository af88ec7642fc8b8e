"""Bringing shifted load back where it breaks no limit."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Floats, ratio


@dataclass(frozen=True)
class Headroom:
    """What one feeder's customers may still draw. `take` uses it up."""

    limit_kva: Floats
    """[row, interval] Left under each limit; zero where it is broken already."""
    loading: Floats
    """[row, customer] What a kW more takes of that."""
    own_kw: Floats
    """[customer, interval]"""

    def take(self, wanted_kw: Floats, now: int) -> Floats:
        """[customer] As much of what is wanted in an interval as fits, each cut by the same share."""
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
    """The [customer, interval] load that comes back, and what is left of the [customer, origin] `moved_kw`.

    `delay_hours` is [origin, interval]. The oldest load goes first, each into its cheapest intervals.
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
