"""The blocks of `capacity` customers, cut from their bid curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b
from itertools import chain, groupby
from operator import attrgetter

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY, Day
from flexday.profiles.envelopes import Envelopes
from flexday.profiles.history import shards
from flexday.settings.offers import Capacity
from flexday.settlement.selection import LEAST_REQUEST_KW
from flexday.solvers.offers.capacity.curves import bid_curve, reductions_kw
from flexday.solvers.offers.capacity.household import Household
from flexday.solvers.offers.firm.groups import delivered_share
from flexday.steps.offers.blocks import Block
from flexday.steps.offers.households import Device, households
from flexday.steps.outturn import Plants
from flexday.steps.site import Task
from flexday.warehouse.grids import positions
from flexday.warehouse.store import View

SHARD_HOUSEHOLDS = 250
BUSY_DAYS = 4
REST_SHARE = 1 / 3
"""After this many days with limits in a week, a household rests on this share of days, drawn by lot.

Its forecast, which it is paid against, learns only from days without a limit.
"""


@dataclass(frozen=True)
class Bid:
    meter_id: str
    place: tuple[str, int]
    """The feeder and the zone."""
    sizes_kw: Floats
    """[price, interval] What each of `capacity.prices_per_mwh` adds to the reduction."""
    curve: dict[str, object]
    """A row of `bid_curves`."""


def read_offered_shares(task: Task, view: View, meter_ids: pl.Series) -> Floats:
    """[meter] The share of each household's bid to offer: what its record shows, or none while it rests."""
    # Yesterday's limits may not be made yet when days are planned in a batch, so they never count.
    last = task.calendar.last_read_for(task.date)
    record = view.frame(
        """SELECT meter_id, day, delivered_kwh, round(sum(reduction_kw) * $hours, 6) AS asked_kwh
           FROM capacity_limits LEFT JOIN capacity_results USING (day, meter_id)
           WHERE day >= $first AND day <= $last GROUP BY ALL ORDER BY meter_id, day""",
        hours=task.day.interval_hours,
        first=task.date - task.settings.profiles.history_days * DAY,
        last=last,
    )
    record = record.with_columns(place=positions(record["meter_id"], meter_ids)).filter(pl.col("place") >= 0)
    place, asked_kwh, kept_kwh = (
        column.to_numpy() for column in record.drop_nulls().select("place", "asked_kwh", "delivered_kwh")
    )
    kept = delivered_share(place, asked_kwh, kept_kwh, np.zeros(len(place)), len(meter_ids))
    lately = record.filter(pl.col("day") > last - 7 * DAY)["place"].to_numpy()
    lots = np.array([blake2b(f"{task.date} {meter_id}".encode()).digest()[0] / 256 for meter_id in meter_ids])
    resting = (np.bincount(lately, minlength=len(meter_ids)) >= BUSY_DAYS) & (lots < REST_SHARE)
    return np.asarray(kept * ~resting)


def bids_of(
    task: Task,
    subscribers: pl.DataFrame,
    envelopes: Envelopes,
    devices: dict[str, list[Device]],
    plants: Plants,
    worth_per_mwh: dict[str, Floats],
) -> list[Bid]:
    """For each of the `subscribers`, which have `meter_id`, `feeder`, `zone` and `share`."""
    parts = list(shards(subscribers.height, SHARD_HOUSEHOLDS))
    rows = [subscribers[part].select("meter_id", "feeder", "zone", "share") for part in parts]
    found = task.site.workers.map(
        partial(_shard_bids, task.settings.capacity, task.day, plants, worth_per_mwh),
        rows,
        map(envelopes.of, parts),
        [{key: devices[key] for key in each["meter_id"] if key in devices} for each in rows],
    )
    return list(chain.from_iterable(found))


def _shard_bids(
    rules: Capacity,
    day: Day,
    plants: Plants,
    worth_per_mwh: dict[str, Floats],
    subscribers: pl.DataFrame,
    envelopes: Envelopes,
    devices: dict[str, list[Device]],
) -> list[Bid]:
    homes = households(rules, day, subscribers["meter_id"], envelopes, devices, plants)
    return [
        bid_of(meter_id, (feeder, zone), home, share, rules, worth_per_mwh[feeder])
        for home, (meter_id, feeder, zone, share) in zip(homes, subscribers.iter_rows(), strict=True)
    ]


def bid_of(
    meter_id: str,
    place: tuple[str, int],
    household: Household,
    share: float,
    rules: Capacity,
    worth_per_mwh: Floats,
) -> Bid:
    """Only the hours of most worth are offered, which bounds all blocks together and lets batteries fill."""
    intervals = int(rules.max_hours * rules.calls_per_day / household.interval_hours)
    limited = np.isin(np.arange(len(worth_per_mwh)), np.argsort(-worth_per_mwh, kind="stable")[:intervals])
    reach_kw = reductions_kw(household, np.array(rules.prices_per_mwh), limited)
    # A limit is on import. One below zero would demand export, which OpenADR cannot say.
    reach_kw = share * np.minimum(reach_kw, household.net_kw.clip(0))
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
