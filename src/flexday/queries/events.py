"""The targets of a day's dispatch: accepted offer blocks and the grid operator's events."""

import polars as pl

from flexday.calendar import DAY
from flexday.queries.day_view import DayView
from flexday.reshape import from_lists, to_grid
from flexday.solvers.community.allocation import AcceptedBlock
from flexday.solvers.community.dispatcher import DispatchEvent
from flexday.solvers.community.portfolio import Portfolio


def read_accepted_blocks(view: DayView, portfolio: Portfolio, table: str) -> list[AcceptedBlock]:
    """The `event` blocks that were accepted in `table`, the day-ahead or the real-time schedule.

    Shift blocks come first, because they have less flexibility to draw on than curtailments.
    """
    bought = view.frame(
        f"""SELECT resource AS block, kind = 'recovery' AS back, interval_start, abs(power_kw) AS kw
            FROM {table} WHERE day = $day AND kind IN ('curtail', 'shift', 'recovery')""",
        day=view.date,
    )
    members = view.frame(
        """SELECT block, kind, meter_id, room_kw, dense_rank() OVER (ORDER BY block) AS number
           FROM offer_members JOIN offer_blocks USING (day, block)
           WHERE day = $day AND programme = 'event' ORDER BY kind DESC, block""",
        day=view.date,
    ).join(bought, on="block", how="semi", maintain_order="left")
    members = members.with_columns(place=portfolio.index_of(members["meter_id"]))
    names = members["block"].unique(maintain_order=True)
    bought_kw, recovery_kw = (
        to_grid(bought.filter(back=back), "kw", names, view.day, 0.0) for back in (False, True)
    )
    blocks = []
    for at, rows in enumerate(rows.sort("place") for rows in members.partition_by("block")):
        feeder, shifts = portfolio.rows["feeder"][rows["place"][0]], rows["kind"][0] == "shift"
        places, room_kw = rows["place"].to_numpy(), from_lists(rows["room_kw"], len(view.day))
        blocks.append(
            AcceptedBlock(rows["number"][0], feeder, shifts, bought_kw[at], recovery_kw[at], places, room_kw)
        )
    return blocks


def read_operator_events(view: DayView) -> list[DispatchEvent]:
    """Today's events in node, feeder, site order, because smaller areas have fewer resources.

    An interval that an event covers only in part gets the full target.
    """
    rows = view.frame_of(
        "events",
        """FROM events WHERE starts_at < $end AND ends_at > $start AND target_kw > 0
           ORDER BY feeder = '', node = '', starts_at, event_id""",
        start=view.day.start,
        end=view.day.end,
    )
    events = []
    for row in rows.iter_rows(named=True):
        begun = view.day.hours_after(row["starts_at"]) > -view.day.interval_hours
        target_kw = row["target_kw"] * (begun & (view.day.hours_after(row["ends_at"]) < 0))
        events.append(
            DispatchEvent(
                f"{view.date}-op-{row['event_id']}", "operator", row["feeder"], row["node"], target_kw
            )
        )
    return events


def read_carried_load(view: DayView) -> pl.DataFrame:
    """The load that was shifted the day before, and whose rebound is still to be placed."""
    return view.frame(
        "SELECT meter_id, moved_from, energy_kwh FROM deferred_load WHERE day = $eve AND NOT overdue",
        eve=view.date - DAY,
    )
