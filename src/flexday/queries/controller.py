"""What the intraday controller reads about the state of a day."""

from datetime import date, datetime

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY, HOUR
from flexday.queries.day_view import DayView
from flexday.queries.timeseries import read_until
from flexday.reshape import to_grid
from flexday.warehouse.store import View


def read_data_ages(view: DayView) -> tuple[float | None, float | None]:
    """The age in hours of the newest reading and of today's newest plant output; None if missing."""
    reading = read_until(view, view.date - view.settings.profiles.history_days * DAY, view.date)
    production = view.frame(
        """SELECT max(interval_start + to_minutes(interval_minutes)) FROM production
           WHERE day = $day AND series = 'actual'""",
        day=view.date,
    ).item()
    reading_hours, production_hours = (
        None if newest is None else max((view.moment - newest) / HOUR, 0) for newest in (reading, production)
    )
    return reading_hours, production_hours


def read_last_step(view: View, day: date) -> datetime | None:
    """The moment of the controller's newest step on the day."""
    last: datetime | None = view.frame(
        "SELECT max(step_at) FROM controller_steps WHERE day = $day", day=day
    ).item()
    return last


def read_unscheduled_calls_kw(view: DayView) -> Floats:
    """[interval] Power called for the operator or for violations, which the schedule leaves out."""
    rows = view.frame(
        """SELECT '' AS site, interval_start, sum(called_kw + local_kw) AS power_kw FROM event_targets
           WHERE day = $day AND source IN ('operator', 'breach') GROUP BY ALL""",
        day=view.date,
    )
    return np.asarray(to_grid(rows, "power_kw", pl.Series("site", [""]), view.day, missing=0.0)[0])


def has_recourse_choice(view: DayView, interval: int) -> bool:
    """Whether the recourse problem has anything to decide in this interval.

    On a transmission grid it always has. A single bus has a choice only during a day-ahead call.
    """
    query = """SELECT EXISTS (FROM bus_prices WHERE day = $day) OR EXISTS (
        FROM commitments JOIN offer_blocks ON block = resource AND offer_blocks.day = commitments.day
        WHERE commitments.day = $day AND programme = 'event' AND is_on AND interval_start = $next)"""
    return bool(view.fetch(query, day=view.date, next=view.day.starts[interval])[0][0])


def has_open_targets(view: DayView, interval: int) -> bool:
    """Whether an event, a violation or a real-time block lies in this interval or a later one."""
    query = """SELECT 1 FROM (
            SELECT day, interval_start FROM event_targets UNION ALL SELECT day, interval_start FROM breaches
            UNION ALL SELECT day, interval_start FROM real_time_dispatch WHERE kind IN ('curtail', 'shift'))
        WHERE day = $day AND interval_start >= $since LIMIT 1"""
    return bool(view.fetch(query, day=view.date, since=view.day.starts[interval]))


def has_called_readings(view: DayView) -> bool:
    """Whether any called customer's meter has been read on the day."""
    query = "SELECT 1 FROM readings SEMI JOIN calls USING (day, meter_id) WHERE day = $day LIMIT 1"
    return bool(view.fetch(query, day=view.date))


def read_dispatched_energy(view: DayView) -> dict[str, float]:
    """The kWh of each kind in the controller's dispatch, whichever its direction."""
    rows = view.fetch(
        """SELECT kind, round(sum(abs(power_kw)) * $hours, 3) FROM real_time_dispatch
           WHERE day = $day GROUP BY kind ORDER BY kind""",
        day=view.date,
        hours=view.day.interval_hours,
    )
    return dict(rows)
