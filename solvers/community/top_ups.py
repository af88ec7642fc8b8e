"""A later round of dispatch: topping up events whose delivery is expected to fall short."""

from dataclasses import replace

import numpy as np
import polars as pl

from flexday.arrays import Floats, sum_by
from flexday.calendar import Day
from flexday.reshape import Tables, intervals_of, to_grid
from flexday.settings import Settings
from flexday.settlement.trust import updated_shares
from flexday.solvers.community.allocation import (
    AcceptedBlock,
    reserve_event_intervals,
    serve_breaches,
    serve_event,
    split_block,
)
from flexday.solvers.community.dispatcher import WATT_KW, Dispatcher, DispatchEvent
from flexday.solvers.community.portfolio import Portfolio

MIN_DELIVERY_SHARE = 0.1
"""The floor on an expected share. Without it a customer with a low score would never be called again."""


def expected_delivery_shares(portfolio: Portfolio, measured: pl.DataFrame | None) -> Floats:
    """[resource] The expected share of a request: the planned one, corrected by today's `measured` calls."""
    share = portfolio.rows["expected_share"].to_numpy()
    if (
        measured is not None
        and measured.height
        and (measured := measured.drop_nulls(["baseline_kw", "actual_kw"])).height
    ):
        event_share = measured["event_share"].to_numpy()
        expected_kw = measured["requested_kw"].to_numpy() @ share[
            portfolio.index_of(measured["meter_id"])
        ].clip(MIN_DELIVERY_SHARE)
        delivered_kw = event_share @ (measured["baseline_kw"] - measured["actual_kw"]).to_numpy()
        noise_kw = event_share @ (measured["baseline_kw"].abs() * measured["placebo_error"]).to_numpy()
        share = updated_shares(share, expected_kw, delivered_kw, noise_kw)
    return np.where(np.isnan(share), 1.0, share.clip(MIN_DELIVERY_SHARE, 1))


def restore_dispatcher(
    day: Day,
    settings: Settings,
    portfolio: Portfolio,
    start: int,
    share: Floats,
    stored: Tables,
) -> Dispatcher:
    """A dispatcher in the state that the earlier rounds left, rebuilt from their `stored` tables."""
    dispatcher, customer_of = Dispatcher(day, settings, portfolio, start, share), portfolio.customer_of
    dispatched = stored["device_dispatch"]
    dispatcher.ev_scheduler.fix_past_charging(dispatched)
    today = dispatched.filter(pl.col("interval_start") < day.end)
    device_kw = to_grid(today, "power_kw", portfolio.rows["device_id"].fill_null(""), day, 0.0)
    device_kw[portfolio.of_kind("vehicle")] = device_kw[portfolio.of_kind("vehicle")].clip(0)

    def without_devices_kw(table: str, column: str, of_devices_kw: Floats) -> Floats:
        of_devices_kw = sum_by(
            customer_of[customer_of >= 0], of_devices_kw[customer_of >= 0], len(customer_of)
        )
        return (_by_customer(dispatcher, stored[table], column) - of_devices_kw).round(6).clip(0)

    dispatcher.power_kw += device_kw + without_devices_kw("calls", "requested_kw", device_kw.clip(0)).round(3)
    dispatcher.recovery_kw += without_devices_kw("recoveries", "recovery_kw", (-device_kw).clip(0))
    return dispatcher


def _by_customer(dispatcher: Dispatcher, rows: pl.DataFrame, column: str) -> Floats:
    """[resource, interval] The sum of a column of rows that have a `meter_id`."""
    summed_kw, index = np.zeros_like(dispatcher.power_kw), dispatcher.portfolio.index_of(rows["meter_id"])
    np.add.at(summed_kw, (index, intervals_of(rows, dispatcher.day)), rows[column].to_numpy())
    return summed_kw


def _stored_events(dispatcher: Dispatcher, rows: pl.DataFrame) -> dict[str, DispatchEvent]:
    event_keys = rows.select("event_id", "source", "feeder", "node").unique("event_id", maintain_order=True)
    target_kw = to_grid(rows, "target_kw", event_keys["event_id"], dispatcher.day, 0.0)
    return {
        key["event_id"]: DispatchEvent(**key, target_kw=kw)
        for key, kw in zip(event_keys.to_dicts(), target_kw, strict=True)
    }


def _top_up_block(
    dispatcher: Dispatcher, block: AcceptedBlock, earlier_events: dict[str, DispatchEvent]
) -> None:
    """Call the increase in a real-time block over what earlier rounds called of it."""
    event = DispatchEvent(
        f"{dispatcher.day.date}-rt-{block.number:02}", "real_time", block.feeder, "", block.accepted_kw
    )
    more_kw = block.accepted_kw - (
        earlier_events[event.event_id].target_kw if event.event_id in earlier_events else 0
    )
    if (more := dispatcher.adjustable & (more_kw > WATT_KW)).any():
        requested_kw = split_block(dispatcher, replace(block, accepted_kw=more_kw * more))
        dispatcher.record(replace(event, target_kw=event.target_kw * more), block.members, requested_kw)


def _top_up_event(
    dispatcher: Dispatcher,
    event: DispatchEvent,
    earlier_events: dict[str, DispatchEvent],
    calls: pl.DataFrame,
    targets: pl.DataFrame,
) -> None:
    """Call other resources for an event's expected shortfall, and record a new or changed target."""
    event, day = replace(event, target_kw=event.target_kw.round(3) * dispatcher.adjustable), dispatcher.day
    members = dispatcher.members_for(event)
    index, interval = dispatcher.portfolio.index_of(calls["meter_id"]), intervals_of(calls, day)
    expected_kw = np.bincount(
        interval, dispatcher.delivery_share[index] * calls["requested_kw"].to_numpy(), len(day)
    )
    local_kw = np.bincount(intervals_of(targets, day), targets["local_kw"].to_numpy(), len(day))
    shortfall_kw = event.target_kw - expected_kw - local_kw
    shortfall_kw *= shortfall_kw > np.maximum(
        dispatcher.settings.dispatch.shortfall_share * event.target_kw, WATT_KW
    )
    before_kw = (
        earlier_events[event.event_id].target_kw * dispatcher.adjustable
        if event.event_id in earlier_events
        else 0 * shortfall_kw
    )
    # A raised target is new, so those who were called for the old one may be asked for more.
    eligible = np.ones((len(members), len(day)))
    already_called = np.isin(index, members) & (event.target_kw <= before_kw)[interval]
    eligible[np.searchsorted(members, index[already_called]), interval[already_called]] = 0
    power_kw = serve_event(dispatcher, event, shortfall_kw, eligible)
    if power_kw.any() or (event.target_kw != before_kw).any():
        dispatcher.record(event, members, power_kw)


def top_up(
    dispatcher: Dispatcher, operator_events: list[DispatchEvent], blocks: list[AcceptedBlock], stored: Tables
) -> None:
    """Serve real-time blocks, new or raised events, expected shortfalls and remaining violations, in turn.

    `stored` holds the `calls` and `event_targets` of the earlier rounds.
    """
    reserve_event_intervals(dispatcher, operator_events)
    earlier_events = _stored_events(dispatcher, stored["event_targets"])
    for block in blocks:
        _top_up_block(dispatcher, block, earlier_events)
    by_event = {
        name: stored[name].partition_by("event_id", as_dict=True) for name in ("calls", "event_targets")
    }
    offer_events = [event for event in earlier_events.values() if event.source == "offer"]
    for event in offer_events:
        dispatcher.offer_events[event.feeder].append(event)
    for event in (*operator_events, *offer_events):
        earlier_rows = [
            parts.get((event.event_id,), stored[name].clear()) for name, parts in by_event.items()
        ]
        _top_up_event(dispatcher, event, earlier_events, *earlier_rows)
    serve_breaches(dispatcher, stored["event_targets"])
