"""The first round of calls, made the day before."""

import numpy as np
import polars as pl

from flexday.calendar import DAY
from flexday.steps.events import targets
from flexday.steps.events.community import read_community
from flexday.steps.events.desk import Desk
from flexday.steps.events.returns import bring_back, device_tables
from flexday.steps.site import Result, Task
from flexday.warehouse.store import View


def calls(task: Task) -> Result:
    """Call customers and devices for the blocks bought, the operator's events and the limits still broken."""
    with task.reading() as view:
        asked = targets.read_operator_events(task, view)
        if not asked and not has_resources(task, view):
            return Result()
        community = read_community(task, view)
        blocks = targets.read_blocks(task, view, community, "day_ahead_schedule")
        carried = view.frame(
            "SELECT meter_id, moved_from, energy_kwh FROM deferred_load WHERE day = $eve AND NOT overdue",
            eve=task.date - DAY,
        )
        fallback = "fallback" in task.rows(view, "solver_runs")["status"]

    desk = Desk(task, community, start=0, share=np.ones(community.rows.height))
    targets.reserve(desk, asked)
    targets.serve_schedule(desk, blocks)
    for event in asked:
        desk.record(event, desk.members_for(event), targets.serve_event(desk, event, event.target_kw))
    if not fallback:
        targets.serve_breaches(desk)
    deferred = bring_back(desk, blocks, carried)
    tables = desk.call_tables(1, {}) | device_tables(desk) | {"deferred_load": deferred}
    return Result(tables, facts_of(task, tables))


def has_resources(task: Task, view: View) -> bool:
    """Whether the day has a rated customer or a device."""
    query = "SELECT 1 FROM trust_rates WHERE day = $day UNION ALL SELECT 1 FROM devices LIMIT 1"
    return bool(view.frame(query, day=task.date).height)


def facts_of(task: Task, tables: dict[str, pl.DataFrame]) -> dict[str, float]:
    if "calls" not in tables:
        return {"events": 0}
    return {
        "events": tables["event_targets"]["event_id"].n_unique(),
        "customers": tables["calls"]["meter_id"].n_unique(),
        "shortfall_kwh": float(tables["event_targets"]["shortfall_kw"].sum()) * task.day.interval_hours,
    }
