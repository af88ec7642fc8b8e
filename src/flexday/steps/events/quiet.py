"""What baselines are made from: the quiet days of the called customers, and their controls."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import DAY, days_between
from flexday.settlement.baselines import LOOKBACK_DAYS, control_load
from flexday.steps.outturn import read_metered, read_temperature
from flexday.steps.profiles.past import STEERED_DAYS
from flexday.steps.site import Task
from flexday.warehouse.grids import from_lists, positions, to_grid
from flexday.warehouse.store import View

MOST_CONTROLS = 5000
"""More would cost memory and no longer lower the error."""
ROWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class QuietDays:
    """Past days laid on the intervals of the task's day, oldest first, and then that day itself."""

    ordinals: Ints
    """[day]"""
    load_kw: Floats
    """[day, meter, interval] NaN on a day that is not the meter's, and while it was steered today."""
    actual_kw: Floats
    """[meter, interval] Today's load, where it was measured and not estimated."""
    control_kw: Floats
    """[day, interval]"""
    temperature_c: Floats
    """[day, interval]"""


def read_quiet_days(task: Task, view: View, meter_ids: pl.Series, least_controls: int) -> QuietDays:
    """Like days with no call. A meter that has none falls back on quiet days of any kind."""
    controls = view.frame(
        f"""SELECT meter_id FROM roster ANTI JOIN {STEERED_DAYS} USING (day, meter_id)
            ANTI JOIN (FROM profiles WHERE status <> 'usable') USING (day, meter_id)
            WHERE day = $day AND programme IN ('event', 'none')
            ORDER BY md5(meter_id) LIMIT {MOST_CONTROLS}""",
        day=task.date,
    )["meter_id"]
    everyone, called = pl.concat([meter_ids, controls]), len(meter_ids)
    rows = quiet_rows(task, view, everyone, called)
    days = rows["day"].unique().sort().to_list()
    load_kw = _load_kw(task, view, rows, days, everyone)

    metered = read_metered(view, task.day, everyone)
    actual_kw = np.where(metered.estimated > 0, np.nan, metered.load_kw)
    steered = view.frame(
        """SELECT meter_id, interval_start, 1 AS steered FROM calls WHERE day = $day
           UNION SELECT meter_id, interval_start, 1 FROM recoveries WHERE day = $day""",
        day=task.date,
    )
    load_kw[-1] = np.where(to_grid(steered, "steered", everyone, task.day, 0.0) > 0, np.nan, actual_kw)
    return QuietDays(
        np.array([day.toordinal() for day in (*days, task.date)]),
        load_kw[:, :called],
        actual_kw[:called],
        control_load(load_kw[:, called:], least_controls),
        _temperature_c(task, view, [*days, task.date]),
    )


def quiet_rows(task: Task, view: View, meter_ids: pl.Series, called: int) -> pl.DataFrame:
    """The `day` and `meter_id` of each profile to use. The called meters come first in `meter_ids`."""
    calendar, days = task.calendar, days_between(task.date - LOOKBACK_DAYS * DAY, task.date - DAY)
    workday = calendar.is_workday(task.date)
    like = pl.col("day").is_in(
        [day for day in days if calendar.is_workday(day) == workday and not calendar.is_holiday(day)]
    )
    rows = view.frame(
        f"""SELECT day, meter_id FROM profiles ANTI JOIN {STEERED_DAYS} USING (day, meter_id)
            WHERE day BETWEEN $first AND $last AND status IN ('usable', 'all_zero')""",
        first=days[0],
        last=days[-1],
    )
    place = positions(rows["meter_id"], meter_ids)
    rows = rows.with_columns(control=place >= called).filter(place >= 0)
    days_used = rows.filter(~pl.col("control") & (like | ~like.any().over("meter_id")))
    return pl.concat([days_used, rows.filter("control").join(days_used.select("day").unique(), on="day")])


def _load_kw(task: Task, view: View, rows: pl.DataFrame, days: list[date], meter_ids: pl.Series) -> Floats:
    """[day, meter, interval] The profiles of those rows, with one more day left for today."""
    load_kw = np.full((len(days) + 1, len(meter_ids), len(task.day)), np.nan)
    for wanted in rows.sort("day").iter_slices(ROWS_AT_ONCE):
        view.connection.register("wanted", wanted.to_arrow())
        found = view.frame(
            """SELECT day, meter_id, load_kw FROM profiles SEMI JOIN wanted USING (day, meter_id)
               WHERE day BETWEEN $first AND $last""",
            first=wanted["day"][0],
            last=wanted["day"][-1],
        )
        view.connection.unregister("wanted")
        cells = positions(found["day"], pl.Series(days)), positions(found["meter_id"], meter_ids)
        load_kw[cells] = from_lists(found["load_kw"], task.day.slot_count)[:, task.day.slots]
    return load_kw


def _temperature_c(task: Task, view: View, days: list[date]) -> Floats:
    if view.frame("FROM weather WHERE day = $day LIMIT 1", day=task.date).is_empty():
        return np.full((len(days), len(task.day)), np.nan)
    cut = map(task.calendar.day, days)
    return np.stack([day.to_clock(read_temperature(view, day))[task.day.slots] for day in cut])
