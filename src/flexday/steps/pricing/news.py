"""The day's forecast, brought up to date with what has been measured, and how old that is."""

from dataclasses import replace

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY, HOUR
from flexday.profiles.forecast import corrected
from flexday.steps.outlook import Forecast, read_by_meter
from flexday.steps.outturn import Plants, read_metered, read_plants, read_until
from flexday.steps.pricing.committed import read_committed
from flexday.steps.profiles.usual import read_forecast_basis
from flexday.steps.site import Task
from flexday.warehouse.grids import to_grid
from flexday.warehouse.store import View

AT_LIMIT_SHARE = 0.98


def read_forecast(task: Task, view: View) -> Forecast:
    return Forecast(_usual_kw(task, view), _plants(task, view))


def read_ages(task: Task, view: View) -> tuple[float | None, float | None]:
    """Hours since the newest reading, and since the day's newest output of a plant."""
    reading = read_until(view, task.date - task.settings.profiles.history_days * DAY, task.date)
    outturn = view.frame(
        """SELECT max(interval_start + to_minutes(interval_minutes)) FROM production
           WHERE day = $day AND series = 'actual'""",
        day=task.date,
    ).item()
    reading_hours, outturn_hours = (
        None if newest is None else max((task.moment - newest) / HOUR, 0) for newest in (reading, outturn)
    )
    return reading_hours, outturn_hours


def _usual_kw(task: Task, view: View) -> Floats:
    roster = task.rows(view, "roster")
    asked_kw = (
        read_by_meter(task, view, "planned_load", "shift_kw", roster)
        + read_committed(task, view, roster).load_kw
    )
    metered_kw = read_metered(view, task.day, roster["meter_id"]).load_kw
    forecast_kw = read_forecast_basis(task, view, roster).forecast_kw()
    return corrected(forecast_kw, metered_kw - asked_kw, task.day.interval_hours)


def _plants(task: Task, view: View) -> Plants:
    plants = read_plants(view, task.day)
    capped = task.rows(view, "set_points").filter(pl.col("curtailed_kw") > 0)
    limit_kw = to_grid(capped, "limit_kw", plants.rows["plant_id"], task.day, missing=np.inf)
    # Output that was held at its limit does not show how much sun there was.
    actual_kw = np.where(plants.actual_kw >= AT_LIMIT_SHARE * limit_kw, np.nan, plants.actual_kw)
    output_kw = corrected(plants.forecast_kw, actual_kw, task.day.interval_hours)
    dark = plants.of_kind("pv")[:, None] & (plants.forecast_kw == 0)
    output_kw = np.where(dark, 0, np.minimum(output_kw, plants.rating_kva[:, None]))
    return replace(plants, forecast_kw=output_kw, actual_kw=actual_kw)
