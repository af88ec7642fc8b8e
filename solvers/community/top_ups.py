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
    reserve,
    serve_breaches,
    serve_event,
    split_block,
)
from flexday.solvers.community.dispatcher import WATT_KW, Dispatcher, DispatchEvent
from flexday.solvers.community.portfolio import Portfolio

LEAST_SHARE = 0.1
"""Everyone is counted on for this share of a request, so that a low rate gets the chance to recover."""


def expected_delivery_shares(portfolio: Portfolio, past: pl.DataFrame | None) -> Floats:
    """[resource] The share of a request to count on: by the record, and by any readings of today."""
    share = portfolio.rows["expected_share"].to_numpy()
    if past is not None and past.height and (past := past.drop_nulls(["baseline_kw", "actual_kw"])).height:
        part = past["event_share"].to_numpy()
        expected_kw = past["requested_kw"].to_numpy() @ share[portfolio.place_of(past["meter_id"])].clip(
            LEAST_SHARE
        )
        delivered_kw = part @ (past["baseline_kw"] - past["actual_kw"]).to_numpy()
        noise_kw = part @ (past["baseline_kw"].abs() * past["placebo_error"]).to_numpy()
        share = updated_shares(share, expected_kw, delivered_kw, noise_kw)
    return np.where(np.isnan(share), 1.0, share.clip(LEAST_SHARE, 1))


def restored_dispatcher(
    day: Day,
    settings: Settings,
    portfolio: Portfolio,
    start: int,
    share: Floats,
    stored: dict[str, pl.DataFrame],
) -> Dispatcher:
    """The desk as the rounds so far left it."""
    dispatcher, owner = Dispatcher(day, settings, portfolio, start, share), portfolio.customer_of
    dispatched = stored["device_dispatch"]
    dispatcher.ev_scheduler.keep_past(dispatched)
    today = dispatched.filter(pl.col("interval_start") < day.end)
    device_kw = to_grid(today, "power_kw", portfolio.rows["device_id"].fill_null(""), day, 0.0)
    device_kw[portfolio.of_kind("vehicle")] = device_kw[portfolio.of_kind("vehicle")].clip(0)

    def own_kw(table: str, column: str, of_devices_kw: Floats) -> Floats:
        of_devices_kw = sum_by(owner[owner >= 0], of_devices_kw[owner >= 0], len(owner))
        return (_by_customer(dispatcher, stored[table], column) - of_devices_kw).round(6).clip(0)

    dispatcher.power_kw += device_kw + own_kw("calls", "requested_kw", device_kw.clip(0)).round(3)
    dispatcher.recovery_kw += own_kw("recoveries", "recovery_kw", (-device_kw).clip(0))
    return dispatcher


def _by_customer(dispatcher: Dispatcher, rows: pl.DataFrame, column: str) -> Floats:
    """[resource, interval] The sum of a column of rows that have a `meter_id`."""
    summed_kw, place = np.zeros_like(dispatcher.power_kw), dispatcher.portfolio.place_of(rows["meter_id"])
    np.add.at(summed_kw, (place, intervals_of(rows, dispatcher.day)), rows[column].to_numpy())
    return summed_kw


def _known_events(dispatcher: Dispatcher, rows: pl.DataFrame) -> dict[str, DispatchEvent]:
    heads = rows.select("event_id", "source", "feeder", "node").unique("event_id", maintain_order=True)
    target_kw = to_grid(rows, "target_kw", heads["event_id"], dispatcher.day, 0.0)
    return {
        head["event_id"]: DispatchEvent(**head, target_kw=kw)
        for head, kw in zip(heads.to_dicts(), target_kw, strict=True)
    }


def _top_up_block(dispatcher: Dispatcher, block: AcceptedBlock, known: dict[str, DispatchEvent]) -> None:
    """Call what the recourse wants of a block beyond what it had before."""
    event = DispatchEvent(
        f"{dispatcher.day.date}-rt-{block.number:02}", "real_time", block.feeder, "", block.bought_kw
    )
    more_kw = block.bought_kw - (known[event.event_id].target_kw if event.event_id in known else 0)
    if (more := dispatcher.open & (more_kw > WATT_KW)).any():
        requested_kw = split_block(dispatcher, replace(block, bought_kw=more_kw * more))
        dispatcher.record(replace(event, target_kw=event.target_kw * more), block.members, requested_kw)


def _top_up_event(
    dispatcher: Dispatcher,
    event: DispatchEvent,
    known: dict[str, DispatchEvent],
    calls: pl.DataFrame,
    rows: pl.DataFrame,
) -> None:
    """Call the others for what an event is expected to miss, and note a target that is new or has changed."""
    event, day = replace(event, target_kw=event.target_kw.round(3) * dispatcher.open), dispatcher.day
    members = dispatcher.members_for(event)
    place, interval = dispatcher.portfolio.place_of(calls["meter_id"]), intervals_of(calls, day)
    expected_kw = np.bincount(interval, dispatcher.share[place] * calls["requested_kw"].to_numpy(), len(day))
    local_kw = np.bincount(intervals_of(rows, day), rows["local_kw"].to_numpy(), len(day))
    missing_kw = event.target_kw - expected_kw - local_kw
    missing_kw *= missing_kw > np.maximum(
        dispatcher.settings.dispatch.shortfall_share * event.target_kw, WATT_KW
    )
    before_kw = (
        known[event.event_id].target_kw * dispatcher.open if event.event_id in known else 0 * missing_kw
    )
    # A raised target is new, so those who were called for the old one may be asked for more.
    others = np.ones((len(members), len(day)))
    asked = np.isin(place, members) & (event.target_kw <= before_kw)[interval]
    others[np.searchsorted(members, place[asked]), interval[asked]] = 0
    power_kw = serve_event(dispatcher, event, missing_kw, others)
    if power_kw.any() or (event.target_kw != before_kw).any():
        dispatcher.record(event, members, power_kw)


def top_up(
    dispatcher: Dispatcher, operator_events: list[DispatchEvent], blocks: list[AcceptedBlock], stored: Tables
) -> None:
    """Serve real-time blocks, new or raised events, expected shortfalls and remaining violations, in turn.

    `stored` holds the `calls` and `event_targets` of the earlier rounds.
    """
    reserve(dispatcher, operator_events)
    known = _known_events(dispatcher, stored["event_targets"])
    for block in blocks:
        _top_up_block(dispatcher, block, known)
    by_event = {
        name: stored[name].partition_by("event_id", as_dict=True) for name in ("calls", "event_targets")
    }
    offers = [event for event in known.values() if event.source == "offer"]
    for event in offers:
        dispatcher.offers[event.feeder].append(event)
    for event in (*operator_events, *offers):
        so_far = [parts.get((event.event_id,), stored[name].clear()) for name, parts in by_event.items()]
        _top_up_event(dispatcher, event, known, *so_far)
    serve_breaches(dispatcher, stored["event_targets"])
