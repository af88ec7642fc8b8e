"""The data of customer baseline loads: non-event days of the called customers, and controls."""

from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY, days_between
from flexday.queries.day_view import DayView
from flexday.queries.load_history import INSTRUCTED_DAYS
from flexday.queries.timeseries import read_metered, read_temperature
from flexday.reshape import from_lists, intervals_of, positions, to_grid
from flexday.settlement.baselines import LOOKBACK_DAYS, control_load
from flexday.settlement.measurement import BaselineDays

MOST_CONTROLS = 5000
"""The size of the control group. More meters would cost memory and no longer lower the error."""
ROWS_AT_ONCE = 500_000


def read_baseline_days(view: DayView, meter_ids: pl.Series, least_controls: int) -> BaselineDays:
    """The load of the called meters and of a control group, on non-event days and today.

    The days are like days: workdays for a workday, and otherwise days off. A meter that has no such day falls
    back on non-event days of any kind.
    """
    controls = view.frame(
        f"""SELECT meter_id FROM roster ANTI JOIN {INSTRUCTED_DAYS} USING (day, meter_id)
            ANTI JOIN (FROM profiles WHERE status <> 'usable') USING (day, meter_id)
            WHERE day = $day AND programme IN ('event', 'none')
            ORDER BY md5(meter_id) LIMIT {MOST_CONTROLS}""",
        day=view.date,
    )["meter_id"]
    all_ids, called = pl.concat([meter_ids, controls]), len(meter_ids)
    rows = read_non_event_days(view, all_ids, called)
    days = rows["day"].unique().sort().to_list()
    load_kw = _load_kw(view, rows, days, all_ids)

    metered = read_metered(view, view.day, all_ids)
    actual_kw = np.where(metered.estimated > 0, np.nan, metered.load_kw)
    instructed = view.frame(
        """SELECT meter_id, interval_start, 1 AS instructed FROM calls WHERE day = $day
           UNION SELECT meter_id, interval_start, 1 FROM recoveries WHERE day = $day""",
        day=view.date,
    )
    load_kw[-1] = np.where(to_grid(instructed, "instructed", all_ids, view.day, 0.0) > 0, np.nan, actual_kw)
    return BaselineDays(
        np.array([day.toordinal() for day in (*days, view.date)]),
        load_kw[:, :called],
        actual_kw[:called],
        control_load(load_kw[:, called:], least_controls),
        _temperature_c(view, [*days, view.date]),
    )


def read_non_event_days(view: DayView, meter_ids: pl.Series, called: int) -> pl.DataFrame:
    """The `day` and `meter_id` of each profile that a baseline may use.

    The first `called` of `meter_ids` are the called meters, and the rest are the control group.
    """
    calendar, days = view.calendar, days_between(view.date - LOOKBACK_DAYS * DAY, view.date - DAY)
    workday = calendar.is_workday(view.date)
    is_like_day = pl.col("day").is_in(
        [day for day in days if calendar.is_workday(day) == workday and not calendar.is_holiday(day)]
    )
    rows = view.frame(
        f"""SELECT day, meter_id FROM profiles ANTI JOIN {INSTRUCTED_DAYS} USING (day, meter_id)
            WHERE day BETWEEN $first AND $last AND status IN ('usable', 'all_zero')""",
        first=days[0],
        last=days[-1],
    )
    place = positions(rows["meter_id"], meter_ids)
    rows = rows.with_columns(control=place >= called).filter(place >= 0)
    days_used = rows.filter(~pl.col("control") & (is_like_day | ~is_like_day.any().over("meter_id")))
    return pl.concat([days_used, rows.filter("control").join(days_used.select("day").unique(), on="day")])


def _load_kw(view: DayView, rows: pl.DataFrame, days: list[date], meter_ids: pl.Series) -> Floats:
    """[day, meter, interval] The profiles of those rows, with one more day left for today."""
    load_kw = np.full((len(days) + 1, len(meter_ids), len(view.day)), np.nan)
    for wanted in rows.sort("day").iter_slices(ROWS_AT_ONCE):
        found = view.frame(
            """SELECT day, meter_id, load_kw FROM profiles SEMI JOIN wanted USING (day, meter_id)
               WHERE day BETWEEN $first AND $last""",
            wanted=wanted,
            first=wanted["day"][0],
            last=wanted["day"][-1],
        )

        cells = positions(found["day"], pl.Series(days)), positions(found["meter_id"], meter_ids)
        load_kw[cells] = from_lists(found["load_kw"], view.day.slot_count)[:, view.day.slots]
    return load_kw


def _temperature_c(view: DayView, days: list[date]) -> Floats:
    """[day, interval] Each day's temperature on today's intervals; NaN if today has no weather."""
    if view.frame("FROM weather WHERE day = $day LIMIT 1", day=view.date).is_empty():
        return np.full((len(days), len(view.day)), np.nan)
    calendar_days = map(view.calendar.day, days)
    return np.stack([day.to_clock(read_temperature(view, day))[view.day.slots] for day in calendar_days])


def read_called_intervals(view: DayView) -> pl.DataFrame:
    """The power requested of each meter, by event and interval, summed over the rounds."""
    calls = view.frame_of(
        "calls",
        """SELECT event_id, meter_id, feeder, interval_start, round(sum(requested_kw), 9) AS requested_kw
           FROM calls JOIN roster USING (day, meter_id) WHERE day = $day GROUP BY ALL ORDER BY ALL""",
        day=view.date,
    )
    return calls.with_columns(interval=intervals_of(calls, view.day))
