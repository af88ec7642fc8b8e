"""What scenarios are drawn from: past forecast errors, or the user's own scenarios."""

import numpy as np

from flexday.arrays import filled
from flexday.queries.day_view import DayView
from flexday.queries.forecast_errors import error_window
from flexday.queries.grid import read_grid_series
from flexday.queries.timeseries import resampled
from flexday.reshape import from_lists, to_grid
from flexday.solvers.market.draws import SITE_SERIES, ErrorsByDay, ScenarioDraws
from flexday.solvers.market.grid_series import GridSeries


def read_given_scenarios(view: DayView, grid: GridSeries) -> ScenarioDraws | None:
    """The user's own scenarios of the farms' power, if any. Gaps in them follow the forecast."""
    if grid.farms.is_empty():
        return None
    values = {"power_mw": "power_mw", "probability": "probability"}
    rows = resampled(view, view.day, "grid_scenarios", "scenario, farm_id", values).sort("scenario")
    if not (parts := rows.partition_by("scenario")):
        return None
    given_mw = np.array([to_grid(part, "power_mw", grid.farms["farm_id"], view.day) for part in parts])
    errors = filled(given_mw - grid.forecast_mw[grid.is_farm], 0.0)
    return ScenarioDraws("file", errors, np.array([part["probability"][0] for part in parts]))


def read_site_errors(view: DayView) -> ErrorsByDay:
    """The site's [series, interval] forecast errors on each recent day, if history is to be used."""
    first, last = error_window(view)
    rows = view.frame(
        "FROM site_errors WHERE day BETWEEN $first AND $last ORDER BY day", first=first, last=last
    )
    by_slot = np.stack([from_lists(rows[series], view.day.slot_count) for series in SITE_SERIES], axis=1)
    return (
        dict(zip(rows["day"], by_slot[:, :, view.day.slots], strict=True))
        if view.settings.market.use_history
        else {}
    )


def read_grid_errors(view: DayView) -> ErrorsByDay:
    """The grid's [subject, interval] forecast errors on each recent day, if history is to be used.

    An error is against the forecast that its day was planned on, and is NaN where that forecast or the
    measurement is missing.
    """
    if not view.settings.market.use_history:
        return {}
    first, last = error_window(view)
    days = view.frame(
        """SELECT DISTINCT day FROM grid_series
           WHERE day BETWEEN $first AND $last AND series IN ('actual', 'load_actual') ORDER BY day""",
        first=first,
        last=last,
    )
    measured = [(day, read_grid_series(view, day).actual_mw) for day in map(view.calendar.day, days["day"])]
    errors = {}
    for day, actual_mw in measured:
        as_planned = read_grid_series(view.as_of(view.calendar.planned(day.date)), day)
        error_mw = np.where(as_planned.has_forecast[:, None], actual_mw - as_planned.forecast_mw, np.nan)
        if not np.isnan(error_mw).any(axis=1).all():
            errors[day.date] = day.to_clock(error_mw)[:, view.day.slots]
    return errors
