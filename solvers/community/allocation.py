"""Allocating event targets to resources: accepted blocks, operator events and limit violations."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.reshape import to_grid
from flexday.solvers.community.dispatch import fill_in_order, run_numbers
from flexday.solvers.community.dispatcher import Dispatcher, DispatchEvent
from flexday.solvers.community.portfolio import FeederResources
from flexday.solvers.network.limits import TOLERANCE_KVA

BREACH_PASSES = 8
"""The most limits that are served in one interval. Relieving the worst usually relieves the rest."""


@dataclass(frozen=True)
class AcceptedBlock:
    """Series are [interval]."""

    number: int
    """Its place among the day's blocks."""
    feeder: str
    shifts: bool
    bought_kw: Floats
    recovery_kw: Floats
    members: Ints
    """In the order of calling."""
    room_kw: Floats
    """[member, interval]"""


def split_block(dispatcher: Dispatcher, block: AcceptedBlock) -> Floats:
    """[member, interval] Ask members in turn for their part of the block, within what they may be asked."""
    most_kw = np.maximum(dispatcher.portfolio.resources.room_kw[block.members], block.room_kw)
    room_kw = np.clip(most_kw - dispatcher.power_kw[block.members], 0, block.room_kw)
    requested_kw = fill_in_order(block.bought_kw, room_kw).round(3)
    dispatcher.power_kw[block.members] += requested_kw
    dispatcher.moved_kw[block.members] += requested_kw * block.shifts
    return requested_kw


def serve_schedule(dispatcher: Dispatcher, blocks: list[AcceptedBlock]) -> None:
    """Each unbroken run of what was bought on a feeder is an event. Nothing has been asked before."""
    bought_kw: dict[str, Floats] = {}
    for block in blocks:
        split_block(dispatcher, block)
        bought_kw[block.feeder] = block.bought_kw + bought_kw.get(block.feeder, 0)
    count = 0
    for feeder, target_kw in sorted(bought_kw.items()):
        members = dispatcher.portfolio.areas[feeder].members
        event = DispatchEvent(f"{dispatcher.day.date}-", "offer", feeder, "", target_kw)
        count = _record_runs(dispatcher, event, members, dispatcher.power_kw[members], count)


def reserve(dispatcher: Dispatcher, events: list[DispatchEvent]) -> None:
    for event in events:
        dispatcher.reserved[dispatcher.members_for(event)] |= event.target_kw > 0


def serve_event(
    dispatcher: Dispatcher, event: DispatchEvent, missing_kw: Floats, eligible: Floats | float = 1.0
) -> Floats:
    """[member, interval] What those of an event's area who are eligible give for what it is missing."""
    members = dispatcher.members_for(event)
    effect = np.broadcast_to(eligible, (len(members), len(missing_kw)))
    urgent, price = event.source == "operator", dispatcher.settings.dispatch.unserved_per_mwh
    if not urgent:
        # An offer was bought at the price of calls, so making up for it is worth no more than they cost.
        price = (
            dispatcher.portfolio.resources.cost_per_mwh[dispatcher.portfolio.of_kind("customer")].max() + 0.01
        )
    return _shifting(dispatcher, members, dispatcher.serve(members, missing_kw, effect, price, urgent=urgent))


def serve_breaches(dispatcher: Dispatcher, earlier: pl.DataFrame | None = None) -> None:
    """Relieve the limits that are still broken, if cheaper than the breach, and record what stays unmet.

    A shortfall that the `event_targets` of `earlier` rounds have is not recorded again.
    """
    count, feeders = 0, pl.Series("feeder", list(dispatcher.portfolio.areas), pl.String)
    recorded_kw = np.zeros((len(feeders), len(dispatcher.open)))
    if earlier is not None:
        earlier = earlier.filter(source="breach")
        short = earlier.group_by("feeder", "interval_start").agg(pl.sum("shortfall_kw"))
        count = earlier["event_id"].n_unique()
        recorded_kw = to_grid(short, "shortfall_kw", feeders, dispatcher.day, 0.0)
    for (feeder, area), known_kw in zip(dispatcher.portfolio.areas.items(), recorded_kw, strict=True):
        power_kw = _relieve(dispatcher, area)
        given_kw = power_kw.sum(axis=0)
        left_kva = dispatcher.excess_kva(area)[area.relief.max(axis=1) > 0].max(axis=0, initial=0)
        unmet_kw = (left_kva - known_kw) * (left_kva - known_kw > TOLERANCE_KVA) * dispatcher.open
        # A shortfall drifts with each new forecast, which alone is not worth an event at every step.
        target_kw = (given_kw + unmet_kw) * ((given_kw > 0) | (known_kw == 0))
        event = DispatchEvent(f"{dispatcher.day.date}-limit-", "breach", feeder, "", target_kw)
        count = _record_runs(dispatcher, event, area.members, power_kw, count)


def _relieve(dispatcher: Dispatcher, area: FeederResources) -> Floats:
    power_kw, intervals = np.zeros((len(area.members), len(dispatcher.open))), np.arange(len(dispatcher.open))
    untried = (area.relief.max(axis=1) > 0)[:, None] & dispatcher.open
    for _ in range(BREACH_PASSES):
        excess_kva = dispatcher.excess_kva(area) * untried
        if not (excess_kva > TOLERANCE_KVA).any():
            break
        worst = excess_kva.argmax(axis=0)
        untried[worst, intervals] = False
        need_kva = excess_kva[worst, intervals] * (excess_kva[worst, intervals] > TOLERANCE_KVA)
        effect, price = area.relief[worst].T.clip(0), dispatcher.settings.feeder.breach_per_mwh
        power_kw += _shifting(
            dispatcher, area.members, dispatcher.serve(area.members, need_kva, effect, price, urgent=False)
        )
    return power_kw


def _shifting(dispatcher: Dispatcher, members: Ints, power_kw: Floats) -> Floats:
    """Note the part of this power that is load which will come back."""
    loads = dispatcher.portfolio.rows["kind"].gather(members).is_in(["customer", "switched_load"]).to_numpy()
    share = dispatcher.settings.dispatch.returning_share
    np.add.at(dispatcher.moved_kw, dispatcher.portfolio.customer_of[members[loads]], share * power_kw[loads])
    return power_kw


def _record_runs(
    dispatcher: Dispatcher, event: DispatchEvent, members: Ints, power_kw: Floats, count: int
) -> int:
    """Record each run of the target as an event, numbered on from `count`. Returns the new count."""
    runs = run_numbers(event.target_kw.round(3) > 0)
    for run in range(1, runs.max() + 1):
        part = replace(
            event, event_id=f"{event.event_id}{count + run:02}", target_kw=event.target_kw * (runs == run)
        )
        dispatcher.record(part, members, power_kw * (runs == run))
    return count + int(runs.max())
