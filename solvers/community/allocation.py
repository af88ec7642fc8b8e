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

MAX_VIOLATION_PASSES = 8
"""The most limits that are relieved in one interval. Relieving the worst usually relieves the rest."""


@dataclass(frozen=True)
class AcceptedBlock:
    """An offer block that the unit commitment or its recourse bought. Series are [interval]."""

    number: int
    """Its position among the day's blocks."""
    feeder: str
    shifts: bool
    """Whether the load is shifted, and so has a rebound, rather than curtailed."""
    accepted_kw: Floats
    recovery_kw: Floats
    members: Ints
    """Its customers' indices in the portfolio, in the order of calling."""
    room_kw: Floats
    """[member, interval] What each customer offered."""


def split_block(dispatcher: Dispatcher, block: AcceptedBlock) -> Floats:
    """Fill the accepted power from the block's members in order, and return the requests.

    They are [member, interval]. No member is asked for more than they offered, or than their other calls
    leave.
    """
    limit_kw = np.maximum(dispatcher.portfolio.resources.room_kw[block.members], block.room_kw)
    room_kw = np.clip(limit_kw - dispatcher.power_kw[block.members], 0, block.room_kw)
    requested_kw = fill_in_order(block.accepted_kw, room_kw).round(3)
    dispatcher.power_kw[block.members] += requested_kw
    dispatcher.shifted_kw[block.members] += requested_kw * block.shifts
    return requested_kw


def serve_schedule(dispatcher: Dispatcher, blocks: list[AcceptedBlock]) -> None:
    """Call the accepted blocks. Each run of consecutive intervals on a feeder is recorded as one event.

    This must be the first dispatch of the round, since it records all the power dispatched so far.
    """
    accepted_kw: dict[str, Floats] = {}
    for block in blocks:
        split_block(dispatcher, block)
        accepted_kw[block.feeder] = block.accepted_kw + accepted_kw.get(block.feeder, 0)
    count = 0
    for feeder, target_kw in sorted(accepted_kw.items()):
        members = dispatcher.portfolio.by_feeder[feeder].members
        event = DispatchEvent(f"{dispatcher.day.date}-", "offer", feeder, "", target_kw)
        count = _record_runs(dispatcher, event, members, dispatcher.power_kw[members], count)


def reserve_event_intervals(dispatcher: Dispatcher, events: list[DispatchEvent]) -> None:
    """Keep rebound and extra charging out of the intervals and areas of these events."""
    for event in events:
        dispatcher.reserved[dispatcher.members_for(event)] |= event.target_kw > 0


def serve_event(
    dispatcher: Dispatcher, event: DispatchEvent, shortfall_kw: Floats, eligible: Floats | float = 1.0
) -> Floats:
    """Dispatch the resources in an event's area for `shortfall_kw`, and return their power.

    The result and `eligible` are [member, interval]. `eligible` is zero where a resource may not be used.
    """
    members = dispatcher.members_for(event)
    effect = np.broadcast_to(eligible, (len(members), len(shortfall_kw)))
    urgent, price = event.source == "operator", dispatcher.settings.dispatch.unserved_per_mwh
    if not urgent:
        # The offer was accepted at the cost of calls, so covering its shortfall is worth no more than that.
        price = (
            dispatcher.portfolio.resources.cost_per_mwh[dispatcher.portfolio.of_kind("customer")].max() + 0.01
        )
    return _note_shifted_load(
        dispatcher, members, dispatcher.serve(members, shortfall_kw, effect, price, urgent=urgent)
    )


def serve_breaches(dispatcher: Dispatcher, earlier: pl.DataFrame | None = None) -> None:
    """Dispatch against the remaining violations, up to the price of a violation, and record the shortfall.

    `earlier` has the `event_targets` of earlier rounds, whose shortfalls are not recorded again.
    """
    count, feeders = 0, pl.Series("feeder", list(dispatcher.portfolio.by_feeder), pl.String)
    recorded_kw = np.zeros((len(feeders), len(dispatcher.adjustable)))
    if earlier is not None:
        earlier = earlier.filter(source="breach")
        short = earlier.group_by("feeder", "interval_start").agg(pl.sum("shortfall_kw"))
        count = earlier["event_id"].n_unique()
        recorded_kw = to_grid(short, "shortfall_kw", feeders, dispatcher.day, 0.0)
    for (feeder, on_feeder), earlier_shortfall_kw in zip(
        dispatcher.portfolio.by_feeder.items(), recorded_kw, strict=True
    ):
        power_kw = _relieve_violations(dispatcher, on_feeder)
        dispatched_kw = power_kw.sum(axis=0)
        remaining_kva = dispatcher.excess_kva(on_feeder)[on_feeder.sensitivity.max(axis=1) > 0].max(
            axis=0, initial=0
        )
        unmet_kw = (
            (remaining_kva - earlier_shortfall_kw)
            * (remaining_kva - earlier_shortfall_kw > TOLERANCE_KVA)
            * dispatcher.adjustable
        )
        # A known shortfall drifts with each forecast. It makes a new event only if something is dispatched.
        target_kw = (dispatched_kw + unmet_kw) * ((dispatched_kw > 0) | (earlier_shortfall_kw == 0))
        event = DispatchEvent(f"{dispatcher.day.date}-limit-", "breach", feeder, "", target_kw)
        count = _record_runs(dispatcher, event, on_feeder.members, power_kw, count)


def _relieve_violations(dispatcher: Dispatcher, on_feeder: FeederResources) -> Floats:
    """[member, interval] The power dispatched. Each pass serves the worst untried limit of every interval."""
    power_kw, intervals = (
        np.zeros((len(on_feeder.members), len(dispatcher.adjustable))),
        np.arange(len(dispatcher.adjustable)),
    )
    untried = (on_feeder.sensitivity.max(axis=1) > 0)[:, None] & dispatcher.adjustable
    for _ in range(MAX_VIOLATION_PASSES):
        excess_kva = dispatcher.excess_kva(on_feeder) * untried
        if not (excess_kva > TOLERANCE_KVA).any():
            break
        worst = excess_kva.argmax(axis=0)
        untried[worst, intervals] = False
        need_kva = excess_kva[worst, intervals] * (excess_kva[worst, intervals] > TOLERANCE_KVA)
        effect, price = on_feeder.sensitivity[worst].T.clip(0), dispatcher.settings.feeder.breach_per_mwh
        power_kw += _note_shifted_load(
            dispatcher,
            on_feeder.members,
            dispatcher.serve(on_feeder.members, need_kva, effect, price, urgent=False),
        )
    return power_kw


def _note_shifted_load(dispatcher: Dispatcher, members: Ints, power_kw: Floats) -> Floats:
    """Add the returning share of the dispatched loads to the rebound to be placed. Returns `power_kw`."""
    loads = dispatcher.portfolio.rows["kind"].gather(members).is_in(["customer", "switched_load"]).to_numpy()
    share = dispatcher.settings.dispatch.returning_share
    np.add.at(
        dispatcher.shifted_kw, dispatcher.portfolio.customer_of[members[loads]], share * power_kw[loads]
    )
    return power_kw


def _record_runs(
    dispatcher: Dispatcher, event: DispatchEvent, members: Ints, power_kw: Floats, count: int
) -> int:
    """Record each run of consecutive intervals as an event, numbered after `count`. Returns the new count."""
    runs = run_numbers(event.target_kw.round(3) > 0)
    for run in range(1, runs.max() + 1):
        part = replace(
            event, event_id=f"{event.event_id}{count + run:02}", target_kw=event.target_kw * (runs == run)
        )
        dispatcher.record(part, members, power_kw * (runs == run))
    return count + int(runs.max())
