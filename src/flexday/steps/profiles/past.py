"""The days of load that a step may look back on."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Flags
from flexday.calendar import DAY, Calendar, days_between
from flexday.profiles.classes import Classes
from flexday.profiles.history import History, Target
from flexday.steps.site import Task
from flexday.warehouse.grids import from_lists, positions
from flexday.warehouse.store import View

SUSPECT_DAYS = 3
"""A meter is treated as inflexible for this many days after an implausible one."""


@dataclass(frozen=True)
class Past:
    """Flags are [day, meter]."""

    meter_ids: pl.Series
    days: list[date]
    complete: History
    """Every day that was read in full, whatever it shows."""
    usable: Flags
    implausible: Flags
    called: Flags

    @property
    def suspect(self) -> Flags:
        """[meter]"""
        return np.asarray(self.implausible[-SUSPECT_DAYS:].any(axis=0))

    @property
    def habits(self) -> History:
        """The days that show how a customer behaves when left alone."""
        return self.complete.without(~self.usable | self.called)

    @property
    def drawn(self) -> History:
        """The days that tell what a meter will draw. An implausible one counts only while it may go on."""
        called = self.called & (self.complete.known & ~self.called).any(axis=0)
        return self.complete.without(called | (self.implausible & ~self.suspect))


def read_past(
    view: View,
    calendar: Calendar,
    last: date,
    days: int,
    meter_ids: pl.Series | None = None,
    newer: pl.DataFrame | None = None,
) -> Past:
    """Up to `days` days of profiles that end on `last`, followed by any `newer` ones not yet stored."""
    first = last - (days - 1) * DAY
    rows = view.frame(
        "SELECT day, meter_id, status, load_kw FROM profiles WHERE day BETWEEN $first AND $last",
        first=first,
        last=last,
    )
    if newer is not None:
        rows = pl.concat([rows, newer.select(rows.columns).cast(rows.schema)])
    read = rows["day"].unique().sort().to_list() or [last]
    dates = days_between(read[0], read[-1])
    meter_ids = rows["meter_id"].unique().sort() if meter_ids is None else meter_ids
    calls = view.frame("SELECT DISTINCT day, meter_id FROM calls WHERE day >= $first", first=first)

    def cells(frame: pl.DataFrame) -> tuple[pl.DataFrame, tuple[np.ndarray, np.ndarray]]:
        day, meter = positions(frame["day"], pl.Series(dates)), positions(frame["meter_id"], meter_ids)
        inside = (day >= 0) & (meter >= 0)
        return frame.filter(inside), (day[inside], meter[inside])

    def flags(frame: pl.DataFrame) -> Flags:
        marked = np.zeros((len(dates), len(meter_ids)), dtype=bool)
        marked[cells(frame)[1]] = True
        return marked

    slots = calendar.day(last).slot_count
    complete, where = cells(rows.filter(~pl.col("status").is_in(["incomplete", "estimated"])))
    load_kw = np.full((len(dates), len(meter_ids), slots), np.nan)
    load_kw[where] = from_lists(complete["load_kw"], slots)
    history = History(
        load_kw,
        np.array([day.toordinal() for day in dates]),
        np.array([calendar.is_workday(day) for day in dates]),
    )
    return Past(
        meter_ids,
        dates,
        history,
        flags(rows.filter(status="usable")),
        flags(rows.filter(status="implausible")),
        flags(calls),
    )


def read_past_for_plan(task: Task, view: View, meter_ids: pl.Series | None = None) -> Past:
    last = task.calendar.last_read_for(task.date)
    return read_past(view, task.calendar, last, task.settings.profiles.history_days, meter_ids)


def read_classes(view: View, latest: date) -> Classes | None:
    """The classes as the last update on or before `latest` left them."""
    rows = view.frame(
        """SELECT class_id, centre, next_class_id FROM classes JOIN class_updates USING (day)
           WHERE day = (SELECT max(day) FROM class_updates WHERE day <= $latest) ORDER BY class_id""",
        latest=latest,
    )
    if rows.is_empty():
        return None
    return Classes(
        rows["class_id"].to_numpy().astype(np.int64), from_lists(rows["centre"], 24), rows["next_class_id"][0]
    )


def target_of(task: Task) -> Target:
    return Target(task.date.toordinal(), task.calendar.is_workday(task.date))
