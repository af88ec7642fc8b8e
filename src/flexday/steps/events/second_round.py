"""Later rounds of calls, made by the intraday controller. What was asked before stays as it is."""

from dataclasses import replace

import numpy as np
import polars as pl

from flexday.arrays import Floats, sum_by
from flexday.settlement.trust import tempered_shares
from flexday.steps.events import targets
from flexday.steps.events.call import facts_of, has_resources
from flexday.steps.events.community import Community, read_community
from flexday.steps.events.desk import WATT_KW, Desk, Event
from flexday.steps.events.measure import measured_calls
from flexday.steps.events.returns import bring_back, device_tables
from flexday.steps.pricing.reprice import prices_fixed
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import intervals_of, to_grid

LEAST_SHARE = 0.1
"""Everyone is counted on for this share of a request, so that a low rate gets the chance to recover."""
_TABLES = ("calls", "event_targets", "recoveries", "deferred_load", "device_dispatch")


def second_round(task: Task) -> Result:
    """Serve new events and real-time blocks, and call others where delivery is expected to fall short."""
    start = prices_fixed(task)
    with task.reading() as view:
        asked = targets.read_operator_events(task, view)
        if start == len(task.day) or not (asked or has_resources(task, view)):
            return Result()
        # The terms of calls were promised with the plan, so a change of settings does not reach them.
        terms = published(view, task.date).settings
        task = replace(
            task, settings=task.settings.model_copy(update={"pay": terms.pay, "events": terms.events})
        )
        stored = {name: task.rows(view, name).drop("known_at") for name in _TABLES}
        at_stake = view.frame(_AT_STAKE, day=task.date, since=task.day.starts[start])
        if not asked and at_stake.is_empty():
            return Result()
        community = read_community(task, view)
        blocks = targets.read_blocks(task, view, community, "real_time_dispatch")
        metered = view.frame(
            "FROM readings SEMI JOIN calls USING (day, meter_id) WHERE day = $day LIMIT 1", day=task.date
        )

    past = (
        measured_calls(task, int((task.day.hours_after(task.moment) < 0).sum())) if metered.height else None
    )
    desk = _restored(task, community, start, _shares(community, past), stored)
    targets.reserve(desk, asked)
    known = _known_events(desk, stored["event_targets"])
    for block in blocks:
        _top_up_block(desk, block, known)
    by_event = {
        name: stored[name].partition_by("event_id", as_dict=True) for name in ("calls", "event_targets")
    }
    offers = [event for event in known.values() if event.source == "offer"]
    for event in offers:
        desk.offers[event.feeder].append(event)
    for event in (*asked, *offers):
        so_far = [parts.get((event.event_id,), stored[name].clear()) for name, parts in by_event.items()]
        _top_up_event(desk, event, known, *so_far)
    targets.serve_breaches(desk, stored["event_targets"])
    if not desk.targets:
        return Result()

    deferred = pl.concat([stored["deferred_load"], bring_back(desk, blocks, stored["deferred_load"][:0, :3])])
    deferred = deferred.group_by("meter_id", "moved_from").agg(pl.sum("energy_kwh"), pl.any("overdue"))
    number = stored["calls"].select(pl.col("round").max().fill_null(1) + 1).item()
    tables = desk.call_tables(number, stored) | device_tables(desk) | {"deferred_load": deferred}
    return Result(tables, {**facts_of(task, tables), "round": number})


_AT_STAKE = """
    FROM (SELECT day, interval_start FROM event_targets UNION ALL SELECT day, interval_start FROM breaches
          UNION ALL SELECT day, interval_start FROM real_time_dispatch WHERE kind IN ('curtail', 'shift'))
    WHERE day = $day AND interval_start >= $since LIMIT 1"""


def _shares(community: Community, past: pl.DataFrame | None) -> Floats:
    """[resource] The share of a request to count on: by the record, and by any readings of today."""
    share = community.rows["expected_share"].to_numpy()
    if past is not None and past.height and (past := past.drop_nulls(["baseline_kw", "actual_kw"])).height:
        part = past["event_share"].to_numpy()
        expected_kw = past["requested_kw"].to_numpy() @ share[community.place_of(past["meter_id"])].clip(
            LEAST_SHARE
        )
        delivered_kw = part @ (past["baseline_kw"] - past["actual_kw"]).to_numpy()
        noise_kw = part @ (past["baseline_kw"].abs() * past["placebo_error"]).to_numpy()
        share = tempered_shares(share, expected_kw, delivered_kw, noise_kw)
    return np.where(np.isnan(share), 1.0, share.clip(LEAST_SHARE, 1))


def _restored(
    task: Task, community: Community, start: int, share: Floats, stored: dict[str, pl.DataFrame]
) -> Desk:
    """The desk as the rounds so far left it."""
    desk, day, owner = Desk(task, community, start, share), task.day, community.customer_of
    dispatched = stored["device_dispatch"]
    desk.garage.keep_past(dispatched)
    today = dispatched.filter(pl.col("interval_start") < day.end)
    device_kw = to_grid(today, "power_kw", community.rows["device_id"].fill_null(""), day, 0.0)
    device_kw[community.of_kind("vehicle")] = device_kw[community.of_kind("vehicle")].clip(0)

    def own_kw(table: str, column: str, of_devices_kw: Floats) -> Floats:
        of_devices_kw = sum_by(owner[owner >= 0], of_devices_kw[owner >= 0], len(owner))
        return (_by_customer(desk, stored[table], column) - of_devices_kw).round(6).clip(0)

    desk.power_kw += device_kw + own_kw("calls", "requested_kw", device_kw.clip(0)).round(3)
    desk.recovery_kw += own_kw("recoveries", "recovery_kw", (-device_kw).clip(0))
    return desk


def _by_customer(desk: Desk, rows: pl.DataFrame, column: str) -> Floats:
    """[resource, interval] The sum of a column of rows that have a `meter_id`."""
    summed_kw, place = np.zeros_like(desk.power_kw), desk.community.place_of(rows["meter_id"])
    np.add.at(summed_kw, (place, intervals_of(rows, desk.task.day)), rows[column].to_numpy())
    return summed_kw


def _known_events(desk: Desk, rows: pl.DataFrame) -> dict[str, Event]:
    heads = rows.select("event_id", "source", "feeder", "node").unique("event_id", maintain_order=True)
    target_kw = to_grid(rows, "target_kw", heads["event_id"], desk.task.day, 0.0)
    return {
        head["event_id"]: Event(**head, target_kw=kw)
        for head, kw in zip(heads.to_dicts(), target_kw, strict=True)
    }


def _top_up_block(desk: Desk, block: targets.Block, known: dict[str, Event]) -> None:
    """Call what the recourse wants of a block beyond what it had before."""
    event = Event(f"{desk.task.date}-rt-{block.number:02}", "real_time", block.feeder, "", block.bought_kw)
    more_kw = block.bought_kw - (known[event.event_id].target_kw if event.event_id in known else 0)
    if (more := desk.open & (more_kw > WATT_KW)).any():
        requested_kw = targets.split_block(desk, replace(block, bought_kw=more_kw * more))
        desk.record(replace(event, target_kw=event.target_kw * more), block.members, requested_kw)


def _top_up_event(
    desk: Desk, event: Event, known: dict[str, Event], calls: pl.DataFrame, rows: pl.DataFrame
) -> None:
    """Call the others for what an event is expected to miss, and note a target that is new or has changed."""
    event, day = replace(event, target_kw=event.target_kw.round(3) * desk.open), desk.task.day
    members = desk.members_for(event)
    place, interval = desk.community.place_of(calls["meter_id"]), intervals_of(calls, day)
    expected_kw = np.bincount(interval, desk.share[place] * calls["requested_kw"].to_numpy(), len(day))
    local_kw = np.bincount(intervals_of(rows, day), rows["local_kw"].to_numpy(), len(day))
    missing_kw = event.target_kw - expected_kw - local_kw
    missing_kw *= missing_kw > np.maximum(
        desk.task.settings.dispatch.shortfall_share * event.target_kw, WATT_KW
    )
    before_kw = known[event.event_id].target_kw * desk.open if event.event_id in known else 0 * missing_kw
    # A raised target is new, so those who were called for the old one may be asked for more.
    others = np.ones((len(members), len(day)))
    asked = np.isin(place, members) & (event.target_kw <= before_kw)[interval]
    others[np.searchsorted(members, place[asked]), interval[asked]] = 0
    power_kw = targets.serve_event(desk, event, missing_kw, others)
    if power_kw.any() or (event.target_kw != before_kw).any():
        desk.record(event, members, power_kw)
