"""Turning the blocks that the schedule bought into calls to customers."""

import numpy as np
import polars as pl

from flexday.solvers.community.dispatch import call_order, event_numbers, split_target
from flexday.steps.offers.offer import room_of
from flexday.steps.outlook import read_outlook
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import positions, to_grid, to_rows

WATT_KW = 0.001
"""Requests are whole watts."""


def calls(task: Task) -> Result:
    """Call customers in order of trust."""
    with task.reading() as view:
        outlook = read_outlook(task, view)
        bought = task.rows(view, "day_ahead_schedule").filter(kind="curtail")
        rates = view.frame(
            """WITH turns AS (SELECT meter_id, max(day) - $day AS last FROM calls WHERE day < $day GROUP BY 1)
               SELECT meter_id, block, rate, coalesce(last, '-inf'::DOUBLE) AS last_called
               FROM trust_rates LEFT JOIN turns USING (meter_id) WHERE day = $day ORDER BY meter_id""",
            day=task.date,
        )

    room_kw, requested_kw = room_of(task, outlook), np.zeros_like(outlook.envelopes.usual_kw)
    blocks = bought["resource"].unique().sort()
    for block, target_kw in zip(blocks, to_grid(bought, "power_kw", blocks, task.day), strict=True):
        members = rates.filter(block=block)
        order = call_order(
            members["rate"].to_numpy(), members["last_called"].to_numpy(), task.date.toordinal()
        )
        meters = positions(members["meter_id"], outlook.roster["meter_id"])
        requested_kw[meters] = split_target(target_kw, room_kw[meters], order)
    requested_kw[requested_kw < WATT_KW] = 0

    event, events = np.zeros(requested_kw.shape, dtype=np.int64), 0
    for network in outlook.networks:
        numbers = event_numbers(requested_kw[network.members])
        event[network.members], events = events + numbers, events + int(numbers.max())
    rows = (
        to_rows(outlook.roster.select("meter_id"), task.day, requested_kw=requested_kw.round(3), event=event)
        .filter(pl.col("requested_kw") > 0)
        .with_columns(
            event_id=f"{task.date}-" + pl.col("event").cast(pl.String).str.zfill(2), round=1, bid_per_mwh=None
        )
    )
    facts = {"events": events, "customers": rows["meter_id"].n_unique()}
    return Result({"calls": rows}, facts)
