"""The blocks of `capacity` customers, cut from their bid curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

import numpy as np

from flexday.arrays import Floats
from flexday.settings.offers import Capacity
from flexday.settlement.selection import LEAST_REQUEST_KW
from flexday.solvers.offers.capacity.curves import bid_curve, reductions_kw
from flexday.solvers.offers.capacity.household import Household
from flexday.steps.offers.blocks import Block
from flexday.steps.site import Task


@dataclass(frozen=True)
class Bid:
    meter_id: str
    place: tuple[str, int]
    """The feeder and the zone."""
    sizes_kw: Floats
    """[price, interval] What each of `capacity.prices_per_mwh` adds to the reduction."""
    curve: dict[str, object]
    """A row of `bid_curves`."""


def bid_of(
    meter_id: str, place: tuple[str, int], household: Household, rules: Capacity, worth_per_mwh: Floats
) -> Bid:
    """A household with a battery is offered in the hours of most worth only, and recharges in the others."""
    limited = np.ones(len(worth_per_mwh), dtype=bool)
    if household.batteries:
        intervals = int(rules.max_hours * rules.calls_per_day / household.interval_hours)
        limited[np.argsort(-worth_per_mwh, kind="stable")[intervals:]] = False
    reach_kw = reductions_kw(household, np.array(rules.prices_per_mwh), limited)
    # No limit makes a battery export.
    reach_kw = np.minimum(reach_kw, np.maximum(household.net_kw, household.room_kw.sum(axis=0)))
    curve = bid_curve(household)
    row = {
        "meter_id": meter_id,
        "limits_kw": curve.limit_kw.tolist(),
        "prices_per_mwh": curve.price_per_mwh.tolist(),
        "lower_per_mwh": curve.lower_per_mwh.tolist(),
        "upper_per_mwh": curve.upper_per_mwh.tolist(),
        "shortfalls_kw": curve.shortfall_kw.tolist(),
        "unabsorbed_kw": float(household.unabsorbed_kw.max()),
    }
    return Bid(meter_id, place, np.diff(reach_kw * (reach_kw >= LEAST_REQUEST_KW), axis=0, prepend=0), row)


def capacity_blocks(task: Task, bids: list[Bid]) -> Iterator[Block]:
    """A block for each zone and each price at which its households give anything."""
    rules = task.settings.capacity
    by_place = attrgetter("place")
    for (feeder, zone), neighbours in groupby(sorted(bids, key=by_place), by_place):
        in_zone = list(neighbours)
        for step, price in enumerate(rules.prices_per_mwh):
            if not (members := [bid for bid in in_zone if bid.sizes_kw[step].any()]):
                continue
            name = f"{feeder}/zone{zone}/capacity{step + 1}"
            room_kw = np.array([bid.sizes_kw[step] for bid in members])
            yield Block(
                block=name,
                kind="curtail",
                programme="capacity",
                feeder=feeder,
                zone=zone,
                level=0,
                pool=name,
                min_intervals=1,
                max_intervals=int(rules.max_hours / task.day.interval_hours),
                calls_per_day=rules.calls_per_day,
                meter_ids=[bid.meter_id for bid in members],
                room_kw=room_kw,
                firm_kw=room_kw.sum(axis=0),
                recovery_kw=np.zeros(len(task.day)),
                cost_per_mwh=np.full(len(task.day), price + task.settings.tariff.flat_per_mwh),
            )
