"""A whole round of calls, from its events to its tables: the day-ahead round, and each later one."""

from datetime import datetime

import polars as pl

from flexday.reshape import Tables
from flexday.solvers.community.allocation import (
    AcceptedBlock,
    reserve_event_intervals,
    serve_breaches,
    serve_event,
    serve_schedule,
)
from flexday.solvers.community.dispatcher import Dispatcher, DispatchEvent
from flexday.solvers.community.recovery import device_tables, schedule_rebound
from flexday.solvers.community.top_ups import top_up


def first_round(
    dispatcher: Dispatcher,
    operator_events: list[DispatchEvent],
    blocks: list[AcceptedBlock],
    carried: pl.DataFrame,
    moment: datetime,
    *,
    relieve_violations: bool,
) -> Tables:
    """Serve the accepted blocks, the operator's events and the violations, and then place the rebound.

    `carried` is the load that yesterday deferred.
    """
    reserve_event_intervals(dispatcher, operator_events)
    serve_schedule(dispatcher, blocks)
    for event in operator_events:
        power_kw = serve_event(dispatcher, event, event.target_kw)
        dispatcher.record(event, dispatcher.members_for(event), power_kw)
    if relieve_violations:
        serve_breaches(dispatcher)
    deferred = schedule_rebound(dispatcher, blocks, carried, moment)
    return dispatcher.call_tables(1, {}) | device_tables(dispatcher) | {"deferred_load": deferred}


def later_round(
    dispatcher: Dispatcher,
    operator_events: list[DispatchEvent],
    blocks: list[AcceptedBlock],
    stored: Tables,
    moment: datetime,
) -> Tables:
    """The `stored` tables of the earlier rounds with this round added, or none if it records no event."""
    top_up(dispatcher, operator_events, blocks, stored)
    if not dispatcher.targets:
        return {}
    nothing_carried = stored["deferred_load"].select("meter_id", "moved_from", "energy_kwh").clear()
    deferred = (
        pl.concat([stored["deferred_load"], schedule_rebound(dispatcher, blocks, nothing_carried, moment)])
        .group_by("meter_id", "moved_from")
        .agg(pl.sum("energy_kwh"), pl.any("overdue"))
    )
    calls = dispatcher.call_tables(next_round_number(stored["calls"]), stored)
    return calls | device_tables(dispatcher) | {"deferred_load": deferred}


def next_round_number(calls: pl.DataFrame) -> int:
    """The number of the round after these calls. The day-ahead round is 1, even if it called nobody."""
    return int(calls.select(pl.col("round").max().fill_null(1) + 1).item())
