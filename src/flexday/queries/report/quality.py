"""The meters that were set aside from learning, and the faults that ingestion found."""

from datetime import date

import polars as pl

from flexday.calendar import DAY
from flexday.queries.day_view import DayView
from flexday.warehouse.store import View


def read_profile_status_counts(view: DayView, days: int) -> pl.DataFrame:
    """The number of `meters` with each `status`, on each of the `days` days up to the view's."""
    return view.frame(
        """SELECT day, replace(status, '_', ' ') AS status, count(*) AS meters FROM profiles
           WHERE day > $before AND day <= $day GROUP BY ALL ORDER BY ALL""",
        before=view.date - days * DAY,
        day=view.date,
    )


def read_meters_set_aside(view: DayView, first: date) -> pl.DataFrame:
    """Each meter set aside since `first`, with its latest `reason` and its `days`. Idle meters come last."""
    return view.frame(
        """SELECT meter_id, replace(arg_max(status, day), '_', ' ') AS reason, count(*) AS days
           FROM profiles WHERE day BETWEEN $first AND $day AND status <> 'usable'
           GROUP BY meter_id ORDER BY reason = 'all zero', days DESC, meter_id""",
        first=first,
        day=view.date,
    )


def read_finding_totals(view: View) -> pl.DataFrame:
    """Each kind of finding in all files so far, the most frequent first, with an example of its message."""
    return view.frame(
        """SELECT replace(finding, '_', ' ') AS kind, sum(occurrences)::BIGINT AS times,
                  count(DISTINCT file) AS files, arg_max(message, (occurrences, file, subject)) AS example
           FROM data_quality GROUP BY finding ORDER BY times DESC, kind"""
    )
