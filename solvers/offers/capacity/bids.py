"""The blocks of `capacity` customers, cut from their bid curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby
from operator import attrgetter

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.parallel import Map
from flexday.profiles.envelopes import Envelopes
from flexday.profiles.history import shards
from flexday.settings import Settings
from flexday.settings.offers import Capacity
from flexday.settlement.selection import LEAST_REQUEST_KW
from flexday.solvers.network.plants import Plants
from flexday.solvers.offers.blocks import OfferBlock
from flexday.solvers.offers.capacity.curves import bid_curve, reductions_kw
from flexday.solvers.offers.capacity.household import Household
from flexday.solvers.offers.capacity.subscribers import Device, households

SHARD_HOUSEHOLDS = 250


@dataclass(frozen=True)
class CapacityBid:
    """One household's offer of load reduction under an import limit."""

    meter_id: str
    location: tuple[str, int]
    """The feeder and the zone."""
    sizes_kw: Floats
    """[price, interval] What each of `capacity.prices_per_mwh` adds to the reduction."""
    curve: dict[str, object]
    """A row of `bid_curves`."""


def capacity_bids(
    day: Day,
    settings: Settings,
    subscribers: pl.DataFrame,
    envelopes: Envelopes,
    devices: dict[str, list[Device]],
    plants: Plants,
    value_per_mwh: dict[str, Floats],
    parallel_map: Map,
) -> list[CapacityBid]:
    """A bid for each row of `subscribers`, which has `meter_id`, `feeder`, `zone` and the delivered `share`.

    `value_per_mwh` has the [interval] value of a reduction on each feeder.
    """
    parts = list(shards(subscribers.height, SHARD_HOUSEHOLDS))
    rows = [subscribers[part].select("meter_id", "feeder", "zone", "share") for part in parts]
    by_shard = parallel_map(
        partial(_shard_bids, settings.capacity, day, plants, value_per_mwh),
        rows,
        map(envelopes.of, parts),
        [{key: devices[key] for key in each["meter_id"] if key in devices} for each in rows],
    )
    return list(chain.from_iterable(by_shard))


def _shard_bids(
    rules: Capacity,
    day: Day,
    plants: Plants,
    value_per_mwh: dict[str, Floats],
    subscribers: pl.DataFrame,
    envelopes: Envelopes,
    devices: dict[str, list[Device]],
) -> list[CapacityBid]:
    models = households(rules, day, subscribers["meter_id"], envelopes, devices, plants)
    return [
        household_bid(meter_id, (feeder, zone), household, share, rules, value_per_mwh[feeder])
        for household, (meter_id, feeder, zone, share) in zip(models, subscribers.iter_rows(), strict=True)
    ]


def household_bid(
    meter_id: str,
    location: tuple[str, int],
    household: Household,
    share: float,
    rules: Capacity,
    value_per_mwh: Floats,
) -> CapacityBid:
    """A household's reduction at each price, scaled by its delivered `share`, and its bid curve.

    Only the most valuable hours are offered. That keeps all its blocks together within the daily limit on
    hours, and leaves a battery time to recharge.
    """
    intervals = int(rules.max_hours * rules.calls_per_day / household.interval_hours)
    limited = np.isin(np.arange(len(value_per_mwh)), np.argsort(-value_per_mwh, kind="stable")[:intervals])
    reduction_kw = reductions_kw(household, np.array(rules.prices_per_mwh), limited)
    # A limit is on import. One below zero would demand export, which OpenADR cannot express.
    reduction_kw = share * np.minimum(reduction_kw, household.net_kw.clip(0))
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
    return CapacityBid(
        meter_id, location, np.diff(reduction_kw * (reduction_kw >= LEAST_REQUEST_KW), axis=0, prepend=0), row
    )


def capacity_blocks(day: Day, settings: Settings, bids: list[CapacityBid]) -> Iterator[OfferBlock]:
    """A curtail block for each zone and each price at which its households offer a reduction."""
    rules = settings.capacity
    by_location = attrgetter("location")
    for (feeder, zone), zone_bids in groupby(sorted(bids, key=by_location), by_location):
        in_zone = list(zone_bids)
        for step, price in enumerate(rules.prices_per_mwh):
            if not (members := [bid for bid in in_zone if bid.sizes_kw[step].any()]):
                continue
            name = f"{feeder}/zone{zone}/capacity{step + 1}"
            room_kw = np.array([bid.sizes_kw[step] for bid in members])
            yield OfferBlock(
                block=name,
                kind="curtail",
                programme="capacity",
                feeder=feeder,
                zone=zone,
                level=0,
                pool=name,
                min_intervals=1,
                max_intervals=int(rules.max_hours / day.interval_hours),
                calls_per_day=rules.calls_per_day,
                meter_ids=[bid.meter_id for bid in members],
                room_kw=room_kw,
                firm_kw=room_kw.sum(axis=0),
                recovery_kw=np.zeros(len(day)),
                cost_per_mwh=np.full(len(day), price + settings.tariff.flat_per_mwh),
            )
