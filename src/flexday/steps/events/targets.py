"""The three sources of events: blocks that were bought, the operator, and limits that are still broken."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.solvers.community.dispatch import in_turn, run_numbers
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.steps.events.community import Area, Community
from flexday.steps.events.desk import Desk, Event
from flexday.steps.site import Task
from flexday.warehouse.grids import from_lists, to_grid
from flexday.warehouse.store import View

BREACH_PASSES = 8
"""The most limits that are served in one interval. Relieving the worst usually relieves the rest."""


@dataclass(frozen=True)
class Block:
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


def read_blocks(task: Task, view: View, community: Community, table: str) -> list[Block]:
    """The `event` blocks that a table of the market has bought. Shifts come first, having less room."""
    bought = view.frame(
        f"""SELECT resource AS block, kind = 'recovery' AS back, interval_start, abs(power_kw) AS kw
            FROM {table} WHERE day = $day AND kind IN ('curtail', 'shift', 'recovery')""",
        day=task.date,
    )
    members = view.frame(
        """SELECT block, kind, meter_id, room_kw, dense_rank() OVER (ORDER BY block) AS number
           FROM offer_members JOIN offer_blocks USING (day, block)
           WHERE day = $day AND programme = 'event' ORDER BY kind DESC, block""",
        day=task.date,
    ).join(bought, on="block", how="semi", maintain_order="left")
    members = members.with_columns(place=community.place_of(members["meter_id"]))
    names = members["block"].unique(maintain_order=True)
    bought_kw, back_kw = (
        to_grid(bought.filter(back=back), "kw", names, task.day, 0.0) for back in (False, True)
    )
    blocks = []
    for at, rows in enumerate(rows.sort("place") for rows in members.partition_by("block")):
        feeder, shifts = community.rows["feeder"][rows["place"][0]], rows["kind"][0] == "shift"
        places, room_kw = rows["place"].to_numpy(), from_lists(rows["room_kw"], len(task.day))
        blocks.append(Block(rows["number"][0], feeder, shifts, bought_kw[at], back_kw[at], places, room_kw))
    return blocks


def split_block(desk: Desk, block: Block) -> Floats:
    """[member, interval] Ask members in turn for their part of the block, within what they may be asked."""
    most_kw = np.maximum(desk.community.resources.room_kw[block.members], block.room_kw)
    room_kw = np.clip(most_kw - desk.power_kw[block.members], 0, block.room_kw)
    requested_kw = in_turn(block.bought_kw, room_kw).round(3)
    desk.power_kw[block.members] += requested_kw
    desk.moved_kw[block.members] += requested_kw * block.shifts
    return requested_kw


def serve_schedule(desk: Desk, blocks: list[Block]) -> None:
    """Each unbroken run of what was bought on a feeder is an event. Nothing has been asked before."""
    bought_kw: dict[str, Floats] = {}
    for block in blocks:
        split_block(desk, block)
        bought_kw[block.feeder] = block.bought_kw + bought_kw.get(block.feeder, 0)
    count = 0
    for feeder, target_kw in sorted(bought_kw.items()):
        members = desk.community.areas[feeder].members
        event = Event(f"{desk.task.date}-", "offer", feeder, "", target_kw)
        count = _record_runs(desk, event, members, desk.power_kw[members], count)


def read_operator_events(task: Task, view: View) -> list[Event]:
    """The day's, narrowest first, as fewest can serve those. An interval touched has the full target."""
    rows = view.frame(
        """FROM events WHERE starts_at < $end AND ends_at > $start AND target_kw > 0
           ORDER BY feeder = '', node = '', starts_at, event_id""",
        start=task.day.start,
        end=task.day.end,
    )
    events = []
    for row in rows.iter_rows(named=True):
        begun = task.day.hours_after(row["starts_at"]) > -task.day.interval_hours
        target_kw = row["target_kw"] * (begun & (task.day.hours_after(row["ends_at"]) < 0))
        events.append(
            Event(f"{task.date}-op-{row['event_id']}", "operator", row["feeder"], row["node"], target_kw)
        )
    return events


def reserve(desk: Desk, events: list[Event]) -> None:
    for event in events:
        desk.reserved[desk.members_for(event)] |= event.target_kw > 0


def serve_event(desk: Desk, event: Event, missing_kw: Floats, eligible: Floats | float = 1.0) -> Floats:
    """[member, interval] What those of an event's area who are eligible give for what it is missing."""
    members = desk.members_for(event)
    effect = np.broadcast_to(eligible, (len(members), len(missing_kw)))
    urgent, price = event.source == "operator", desk.task.settings.dispatch.unserved_per_mwh
    if not urgent:
        # An offer was bought at the price of calls, so making up for it is worth no more than they cost.
        price = desk.community.resources.cost_per_mwh[desk.community.of_kind("customer")].max() + 0.01
    return _shifting(desk, members, desk.serve(members, missing_kw, effect, price, urgent=urgent))


def serve_breaches(desk: Desk, earlier: pl.DataFrame | None = None) -> None:
    """Relieve the limits that are still broken, if cheaper than the breach, and record what stays unmet.

    A shortfall that the `event_targets` of `earlier` rounds have is not recorded again.
    """
    count, feeders = 0, pl.Series("feeder", list(desk.community.areas), pl.String)
    recorded_kw = np.zeros((len(feeders), len(desk.open)))
    if earlier is not None:
        earlier = earlier.filter(source="breach")
        short = earlier.group_by("feeder", "interval_start").agg(pl.sum("shortfall_kw"))
        count = earlier["event_id"].n_unique()
        recorded_kw = to_grid(short, "shortfall_kw", feeders, desk.task.day, 0.0)
    for (feeder, area), known_kw in zip(desk.community.areas.items(), recorded_kw, strict=True):
        power_kw = _relieve(desk, area)
        given_kw = power_kw.sum(axis=0)
        left_kva = desk.excess_kva(area)[area.relief.max(axis=1) > 0].max(axis=0, initial=0)
        unmet_kw = (left_kva - known_kw) * (left_kva - known_kw > TOLERANCE_KVA) * desk.open
        # A shortfall drifts with each new forecast, which alone is not worth an event at every step.
        target_kw = (given_kw + unmet_kw) * ((given_kw > 0) | (known_kw == 0))
        event = Event(f"{desk.task.date}-limit-", "breach", feeder, "", target_kw)
        count = _record_runs(desk, event, area.members, power_kw, count)


def _relieve(desk: Desk, area: Area) -> Floats:
    power_kw, intervals = np.zeros((len(area.members), len(desk.open))), np.arange(len(desk.open))
    untried = (area.relief.max(axis=1) > 0)[:, None] & desk.open
    for _ in range(BREACH_PASSES):
        excess_kva = desk.excess_kva(area) * untried
        if not (excess_kva > TOLERANCE_KVA).any():
            break
        worst = excess_kva.argmax(axis=0)
        untried[worst, intervals] = False
        need_kva = excess_kva[worst, intervals] * (excess_kva[worst, intervals] > TOLERANCE_KVA)
        effect, price = area.relief[worst].T.clip(0), desk.task.settings.feeder.breach_per_mwh
        power_kw += _shifting(
            desk, area.members, desk.serve(area.members, need_kva, effect, price, urgent=False)
        )
    return power_kw


def _shifting(desk: Desk, members: Ints, power_kw: Floats) -> Floats:
    """Note the part of this power that is load which will come back."""
    loads = desk.community.rows["kind"].gather(members).is_in(["customer", "switched_load"]).to_numpy()
    share = desk.task.settings.dispatch.returning_share
    np.add.at(desk.moved_kw, desk.community.customer_of[members[loads]], share * power_kw[loads])
    return power_kw


def _record_runs(desk: Desk, event: Event, members: Ints, power_kw: Floats, count: int) -> int:
    """Record each run of the target as an event, numbered on from `count`. Returns the new count."""
    runs = run_numbers(event.target_kw.round(3) > 0)
    for run in range(1, runs.max() + 1):
        part = replace(
            event, event_id=f"{event.event_id}{count + run:02}", target_kw=event.target_kw * (runs == run)
        )
        desk.record(part, members, power_kw * (runs == run))
    return count + int(runs.max())
