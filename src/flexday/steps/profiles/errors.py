"""The site's past forecast errors, for margins and scenarios."""

from datetime import date

import numpy as np
import polars as pl

from flexday.calendar import DAY
from flexday.solvers.uncertainty import LEAD_HOURS
from flexday.steps.outturn import read_until
from flexday.steps.site import Task
from flexday.warehouse.grids import from_lists
from flexday.warehouse.store import View

PLACE = ("day", "feeder", "node")


def error_window(task: Task) -> tuple[date, date]:
    last = task.calendar.last_read_for(task.date)
    return last - (task.settings.profiles.history_days - 1) * DAY, last


def read_node_errors(task: Task, view: View) -> pl.DataFrame:
    """Past days' errors at each node, with each time of day at the lead that it has from the newest reading.

    That is the shortest stored lead that is long enough. A day that was not steered has only its plan's.
    """
    first, last = error_window(task)
    recent = "WHERE day BETWEEN $first AND $last"
    rows = view.frame(
        f"SELECT {', '.join(PLACE)}, error_kw, error_kvar FROM node_errors {recent} ORDER BY ALL",
        first=first,
        last=last,
    )
    if task.moment <= task.calendar.planned(task.date) or not (newest := read_until(view, last, task.date)):
        return rows
    by_lead = view.frame(f"FROM lead_errors {recent}", first=first, last=last)
    by_lead = by_lead.join(rows.select(PLACE).with_row_index(), on=PLACE)
    band = np.searchsorted(LEAD_HOURS, task.day.to_clock(task.day.hours_after(newest)))
    for column in ("error_kw", "error_kvar"):
        errors = from_lists(rows[column], task.day.slot_count)
        for position, hours in enumerate(LEAD_HOURS):
            known, slots = by_lead.filter(lead_hours=hours), band == position
            errors[np.ix_(known["index"].to_numpy(), slots)] = from_lists(known[column], len(band))[:, slots]
        rows = rows.with_columns(pl.Series(column, errors, dtype=pl.List(pl.Float64)))
    return rows
