"""Past forecast errors, from which margins and scenarios are drawn."""

from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY
from flexday.queries.day_view import DayView
from flexday.queries.timeseries import read_until
from flexday.reshape import from_lists, to_grid
from flexday.solvers.uncertainty import LEAD_HOURS

PLACE = ("day", "feeder", "node")


def error_window(view: DayView) -> tuple[date, date]:
    """The first and last day whose forecast errors the day's plan can use."""
    last = view.calendar.last_read_for(view.date)
    return last - (view.settings.profiles.history_days - 1) * DAY, last


def read_node_errors(view: DayView) -> pl.DataFrame:
    """The load forecast errors of recent days, with a row for each day and node.

    For the day-ahead plan these are day-ahead errors. Later in the day, each time of day takes the errors of
    the shortest stored lead time that reaches it from the newest reading. A past day on which the controller
    did not run has only day-ahead errors.
    """
    first, last = error_window(view)
    recent = "WHERE day BETWEEN $first AND $last"
    rows = view.frame(
        f"SELECT {', '.join(PLACE)}, error_kw, error_kvar FROM node_errors {recent} ORDER BY ALL",
        first=first,
        last=last,
    )
    if view.moment <= view.calendar.planned(view.date) or not (newest := read_until(view, last, view.date)):
        return rows
    by_lead = view.frame(f"FROM lead_errors {recent}", first=first, last=last)
    by_lead = by_lead.join(rows.select(PLACE).with_row_index(), on=PLACE)
    band = np.searchsorted(LEAD_HOURS, view.day.to_clock(view.day.hours_after(newest)))
    for column in ("error_kw", "error_kvar"):
        errors = from_lists(rows[column], view.day.slot_count)
        for position, hours in enumerate(LEAD_HOURS):
            known, slots = by_lead.filter(lead_hours=hours), band == position
            errors[np.ix_(known["index"].to_numpy(), slots)] = from_lists(known[column], len(band))[:, slots]
        rows = rows.with_columns(pl.Series(column, errors, dtype=pl.List(pl.Float64)))
    return rows


def read_planned_at_lead(view: DayView, roster: pl.DataFrame, hours: int) -> Floats:
    """[meter, interval] The load as planned `hours` before each interval; NaN if no plan existed yet."""
    rows = view.frame(
        """SELECT meter_id, interval_start, load_kw FROM history.planned_load
           WHERE day = $day AND known_at <= interval_start - to_hours($hours)
               AND coalesce(replaced_at > interval_start - to_hours($hours), true)""",
        day=view.date,
        hours=hours,
    )
    return to_grid(rows, "load_kw", roster["meter_id"], view.day)
