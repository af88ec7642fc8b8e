"""Past daily load profiles, with the flags that say which of them a model may learn from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints
from flexday.calendar import DAY, Calendar, days_between
from flexday.profiles.history import ForecastDay, LoadHistory
from flexday.queries.day_view import DayView
from flexday.reshape import from_lists, positions
from flexday.warehouse.store import View

SUSPECT_DAYS = 3
"""A meter is treated as inflexible for this many days after an implausible one."""
BATCH_PROFILES = 200_000
INSTRUCTION_TABLES = {"calls": "requested_kw", "recoveries": "recovery_kw", "capacity_limits": "reduction_kw"}
"""The tables of dispatch instructions, each with its column of power. They make a day an event day."""
INSTRUCTED_DAYS = (
    f"({' UNION ALL '.join(f'SELECT day, meter_id FROM {table}' for table in INSTRUCTION_TABLES)})"
)
STATUSES = pl.Series(["usable", "all_zero", "implausible", "incomplete", "estimated"])


@dataclass(frozen=True)
class PastProfiles:
    """The load profiles of consecutive days. The flags are [day, meter]."""

    meter_ids: pl.Series
    days: list[date]
    complete: LoadHistory
    """Every day that was read in full, whatever it shows."""
    read: Flags
    """The day has readings, in full or in part."""
    usable: Flags
    implausible: Flags
    called: Flags
    """Under a call or a limit, or drawing back shifted load."""

    @property
    def suspect(self) -> Flags:
        """[meter] Those with an implausible profile in the last `SUSPECT_DAYS` days."""
        return np.asarray(self.implausible[-SUSPECT_DAYS:].any(axis=0))

    @property
    def non_event_history(self) -> LoadHistory:
        """The usable days without a call or a limit, which show a customer's own behaviour."""
        return self.complete.without(~self.usable | self.called)

    @property
    def forecast_history(self) -> LoadHistory:
        """The days that the load forecast learns from.

        Days with calls are left out, unless the meter has no others. Implausible days are kept only while the
        meter is suspect, since such load may continue.
        """
        called = self.called & (self.complete.known & ~self.called).any(axis=0)
        return self.complete.without(called | (self.implausible & ~self.suspect))

    def window(self, last: date, days: int) -> Self:
        """The part that lies in the `days` days up to `last`, with the same meters."""
        end = max((last - self.days[0]).days + 1, 0)
        span = slice(max(end - days, 0), end)
        history = self.complete
        return replace(
            self,
            days=self.days[span],
            complete=LoadHistory(
                **{name: values[span] for name, values in vars(history).items() if values is not None}
            ),
            **{name: getattr(self, name)[span] for name in ("read", "usable", "implausible", "called")},
        )


def read_load_history(
    view: View,
    calendar: Calendar,
    last: date,
    days: int,
    meter_ids: pl.Series | None = None,
    newer: pl.DataFrame | None = None,
) -> PastProfiles:
    """Up to `days` days of profiles that end on `last`, followed by any `newer` ones not yet stored."""
    meter_ids = read_meters(view, last, days) if meter_ids is None else meter_ids
    ends = [last] if newer is None else [last, *newer["day"].unique()]
    dates, slots = days_between(last - (days - 1) * DAY, max(ends)), calendar.day(last).slot_count

    def cells(rows: pl.DataFrame) -> tuple[pl.DataFrame, tuple[Ints, Ints]]:
        day, meter = positions(rows["day"], pl.Series(dates)), positions(rows["meter_id"], meter_ids)
        inside = (day >= 0) & (meter >= 0)
        return rows.filter(inside), (day[inside], meter[inside])

    load_kw = np.full((len(dates), len(meter_ids), slots), np.nan)
    status, called, any_read = np.full(load_kw.shape[:2], -1), np.zeros(load_kw.shape[:2], dtype=bool), set()
    for batch in _batches(view, dates[:days], len(meter_ids), newer):
        any_read |= set(batch["day"].unique())
        rows, where = cells(batch)
        status[where], load_kw[where] = (
            positions(rows["status"], STATUSES),
            from_lists(rows["load_kw"], slots),
        )
    usable, _, implausible, incomplete, estimated = (status == k for k in range(len(STATUSES)))
    load_kw[incomplete | estimated] = np.nan
    if not all(map(view.session.is_empty, INSTRUCTION_TABLES)):
        instructed = view.frame(
            f"SELECT DISTINCT * FROM {INSTRUCTED_DAYS} WHERE day >= $first", first=dates[0]
        )
        called[cells(instructed)[1]] = True

    span = slice(dates.index(min(any_read, default=last)), dates.index(max(any_read, default=last)) + 1)
    history = LoadHistory(
        load_kw[span],
        np.array([day.toordinal() for day in dates[span]]),
        np.array([calendar.is_workday(day) for day in dates[span]]),
        read_mean_temperatures(view, dates[span]),
    )
    return PastProfiles(
        meter_ids, dates[span], history, status[span] >= 0, usable[span], implausible[span], called[span]
    )


def read_history_for_plan(view: DayView, meter_ids: pl.Series | None = None) -> PastProfiles:
    """The `profiles.history_days` days of profiles that the day's plan can see."""
    last = view.calendar.last_read_for(view.date)
    return read_load_history(view, view.calendar, last, view.settings.profiles.history_days, meter_ids)


def read_meters(view: View, last: date, days: int) -> pl.Series:
    """The meters that have a profile in the `days` days that end on `last`."""
    return view.frame(
        "SELECT DISTINCT meter_id FROM profiles WHERE day > $before AND day <= $last ORDER BY meter_id",
        before=last - days * DAY,
        last=last,
    )["meter_id"]


def read_forecast_day(view: DayView) -> ForecastDay:
    """The day's calendar features and mean temperature."""
    (temperature_c,) = read_mean_temperatures(view, [view.date])
    return ForecastDay(view.date.toordinal(), view.calendar.is_workday(view.date), temperature_c)


def read_mean_temperatures(view: View, days: list[date]) -> Floats:
    """[day] The mean temperature as measured, or else as forecast; NaN if neither covers 20 hours."""
    rows = view.frame_of(
        "weather",
        """SELECT day, arg_min(mean_c, series) AS temperature_c
           FROM (SELECT day, series, round(weighted_avg(temperature_c, interval_minutes), 6) AS mean_c
                 FROM weather WHERE day BETWEEN $first AND $last
                 GROUP BY ALL HAVING sum(interval_minutes) >= 20 * 60) GROUP BY day""",
        first=days[0],
        last=days[-1],
    )
    temperatures_c = np.full(len(days), np.nan)
    temperatures_c[positions(rows["day"], pl.Series(days))] = rows["temperature_c"].to_numpy()
    return temperatures_c


def _batches(view: View, days: list[date], meters: int, newer: pl.DataFrame | None) -> Iterator[pl.DataFrame]:
    """The stored profiles a few days at a time, so that a large site's are never in memory twice."""
    step = max(BATCH_PROFILES // max(meters, 1), 1)
    for at in range(0, len(days), step):
        yield view.frame(
            "SELECT day, meter_id, status, load_kw FROM profiles WHERE day BETWEEN $first AND $last",
            first=days[at],
            last=days[at : at + step][-1],
        )
    if newer is not None:
        yield newer
