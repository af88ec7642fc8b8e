"""Curtail blocks from the envelopes of `event` customers, and what they can do for a feeder."""

from itertools import permutations
from math import ceil

import numpy as np

from flexday.arrays import Floats, Ints, ratio, sum_by
from flexday.settings.events import Events
from flexday.solvers.market.case import CurtailOffers, FeederNeeds

ZONES = 4
"""The parts of a feeder in which blocks are offered separately."""
LEAST_REQUEST_KW = 0.05
"""A customer with less room than this is not offered: no meter would show the difference."""
LEAST_BLOCK_SHARE = 0.1
"""A block that is on gives at least this share of its size, so that a call has no gaps."""


def callable_kw(usual_kw: Floats, min_kw: Floats, rules: Events) -> Floats:
    """The most that a call may ask of each customer in each interval."""
    room_kw = rules.max_share * (usual_kw - min_kw)
    return np.where(room_kw >= LEAST_REQUEST_KW, room_kw, 0.0)


def curtail_offers(
    size_kw: Floats, cost_per_mwh: Floats, zone_of: Ints, level_of: Ints, rules: Events, interval_hours: float
) -> CurtailOffers:
    """Offers from [block, interval] sizes. In a zone the more trusted go first, although they cost more."""
    shortest = ceil(rules.min_hours / interval_hours)
    return CurtailOffers(
        min_kw=LEAST_BLOCK_SHARE * size_kw,
        max_kw=size_kw,
        cost_per_mwh=cost_per_mwh,
        precedence=tuple(
            (first, then)
            for first, then in permutations(range(len(size_kw)), 2)
            if zone_of[first] == zone_of[then] and level_of[first] > level_of[then]
        ),
        min_intervals=shortest,
        max_intervals=max(int(rules.max_hours / interval_hours), shortest),
        calls_per_day=rules.calls_per_day,
    )


def feeder_needs(
    excess_kva: Floats, relief: Floats, room_kw: Floats, block_of: Ints, blocks: int, breach_per_mwh: float
) -> FeederNeeds:
    """The limits that the schedule must mind, from their [row, interval] excess and [row, customer] relief.

    A block relieves a limit by its customers' mean relief, weighted by their [customer, interval] room.
    """
    # A reduction raises the voltage, so a limit with room matters too if calls could use that room up.
    rows, intervals = np.nonzero(excess_kva - np.minimum(relief, 0) @ room_kw > 0)
    block_kva = sum_by(block_of, relief[rows].T * room_kw[:, intervals], blocks)
    block_relief = ratio(block_kva, sum_by(block_of, room_kw, blocks)[:, intervals], otherwise=0.0)
    return FeederNeeds(tuple(intervals.tolist()), excess_kva[rows, intervals], block_relief.T, breach_per_mwh)
