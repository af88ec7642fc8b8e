"""The day's scenarios: of the site, of the grid, or of both together."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats, filled
from flexday.solvers.market.scenarios import (
    ERROR_DRAWS,
    WIND_DRAWS,
    forward_selection,
    sampled_errors,
    standardised,
    wind_speeds,
)
from flexday.solvers.uncertainty import LEAST_ERROR_DAYS
from flexday.steps.market.local import SITE_SERIES, read_local
from flexday.steps.market.series import GridSeries, power_curves, read_series
from flexday.steps.profiles.errors import error_window
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import from_lists, resampled, to_grid, to_rows
from flexday.warehouse.store import View

Errors = dict[date, Floats]
"""[series, interval] by past day."""


@dataclass(frozen=True)
class Draws:
    source: str
    errors: Floats
    """[draw, series, interval]"""
    probability: Floats | None = None


def scenarios(task: Task) -> Result:
    """Draw the day's scenarios from past errors, or else from wind speeds or lead-time errors."""
    with task.reading() as view:
        local, grid = read_local(task, view), read_series(view, task.day)
        site_past, grid_past = _site_errors(task, view), _grid_errors(task, view)
        given = _given(task, view, grid)

    random, on_grid = np.random.default_rng(task.date.toordinal()), grid.buses.height > 0
    if len(both := sorted(site_past.keys() & grid_past.keys())) >= LEAST_ERROR_DAYS:
        site_past, grid_past = ({day: past[day] for day in both} for past in (site_past, grid_past))
    drawn, varies = given or _grid_draws(task, grid, grid_past, random), grid.is_farm
    if drawn.source == "history":
        varies = varies | drawn.errors.any(axis=(0, 2))
    count = len(drawn.errors) if on_grid and varies.any() else None
    at_site = _site_draws(task, local.forecast, site_past, count, random)
    site_days = local.possible(local.forecast + at_site.errors)
    if count is None:
        drawn = Draws(at_site.source, np.zeros((len(site_days), 1, 1)))

    def grid_days(draws: Floats) -> Floats:
        return grid.possible(grid.forecast_mw + draws)[:, varies]

    # A grid has no imbalance price, and all its loads together count as one series.
    loads = ~grid.is_farm[varies]
    points = [
        standardised(site_days, local.forecast, [1, 1, 1, not on_grid]),
        standardised(
            grid_days(drawn.errors), grid.forecast_mw[varies], np.where(loads, max(loads.sum(), 1) ** -0.5, 1)
        ),
    ]
    kept, probability = forward_selection(
        np.hstack(points), task.settings.market.scenarios, drawn.probability
    )

    keys = pl.DataFrame({"probability": probability}).with_row_index("scenario", offset=1)
    site_rows = to_rows(keys, task.day, **dict(zip(SITE_SERIES, site_days[kept].swapaxes(0, 1), strict=True)))
    subjects = keys.select("scenario").join(
        grid.subjects.filter(varies), how="cross", maintain_order="left_right"
    )
    tables = {
        "scenarios": site_rows.with_columns(source=pl.lit(drawn.source)).fill_nan(None),
        "grid_outcomes": to_rows(
            subjects, task.day, power_kw=1000 * grid_days(drawn.errors[kept]).reshape(-1, len(task.day))
        ),
    }
    return Result(tables, {"source": drawn.source, "drawn": len(site_days), "kept": keys.height})


def _site_draws(
    task: Task, forecast: Floats, past: Errors, count: int | None, random: np.random.Generator
) -> Draws:
    """`count` draws, to go with the grid's; with None, as many as the site has."""
    if len(past) >= LEAST_ERROR_DAYS:
        errors = np.array(list(past.values()))
        return Draws("history", errors if count in (None, len(past)) else random.choice(errors, count))
    errors = _lead_time_errors(task, forecast, count or ERROR_DRAWS, random)
    errors[:, SITE_SERIES.index("imbalance_per_mwh")] = np.nan
    return Draws("lead_time", errors)


def _grid_draws(task: Task, grid: GridSeries, past: Errors, random: np.random.Generator) -> Draws:
    """Without a history only wind and PV are uncertain."""
    if len(past) >= LEAST_ERROR_DAYS:
        return Draws("history", np.array(list(past.values())))
    windy = ~np.isnan(grid.wind_speed_m_per_s).any(axis=1)
    farms = np.flatnonzero(grid.is_farm)
    sampled = farms[~windy & (grid.farms["kind"] != "hydro").to_numpy()]
    errors = np.zeros((WIND_DRAWS if windy.any() else ERROR_DRAWS, *grid.forecast_mw.shape))
    errors[:, sampled] = _lead_time_errors(task, grid.forecast_mw[sampled], len(errors), random)
    if windy.any():
        speeds = wind_speeds(grid.wind_speed_m_per_s[windy], _correlation(task), random)
        errors[:, farms[windy]] = (
            power_curves(grid.farms.filter(windy)).power_mw(speeds) - grid.forecast_mw[farms[windy]]
        )
    return Draws("wind_speed" if windy.any() else "lead_time", errors)


def _given(task: Task, view: View, grid: GridSeries) -> Draws | None:
    """The user's own scenarios. What they leave out is as forecast."""
    if grid.farms.is_empty():
        return None
    values = {"power_mw": "power_mw", "probability": "probability"}
    rows = resampled(view, task.day, "grid_scenarios", "scenario, farm_id", values).sort("scenario")
    if not (parts := rows.partition_by("scenario")):
        return None
    errors = np.zeros((len(parts), *grid.forecast_mw.shape))
    given_mw = np.array([to_grid(part, "power_mw", grid.farms["farm_id"], task.day) for part in parts])
    errors[:, grid.is_farm] = filled(given_mw - grid.forecast_mw[grid.is_farm], 0.0)
    return Draws("file", errors, np.array([part["probability"][0] for part in parts]))


def _site_errors(task: Task, view: View) -> Errors:
    first, last = error_window(task)
    past = view.frame(
        "FROM site_errors WHERE day BETWEEN $first AND $last ORDER BY day", first=first, last=last
    )
    by_slot = np.stack([from_lists(past[series], task.day.slot_count) for series in SITE_SERIES], axis=1)
    return (
        dict(zip(past["day"], by_slot[:, :, task.day.slots], strict=True))
        if task.settings.market.use_history
        else {}
    )


def _grid_errors(task: Task, view: View) -> Errors:
    """Of the days on which something was both forecast and measured throughout."""
    first, last = error_window(task)
    days = view.frame(
        """SELECT day FROM grid_series WHERE day BETWEEN $first AND $last AND $wanted GROUP BY day
           HAVING bool_or(series = 'actual') AND bool_or(series IN ('forecast', 'wind_speed'))
               OR bool_or(series = 'load_actual') AND bool_or(series = 'load') ORDER BY day""",
        first=first,
        last=last,
        wanted=task.settings.market.use_history,
    )
    errors = {}
    for day in map(task.calendar.day, days["day"]):
        past = read_series(view, day)
        if not np.isnan(past.actual_mw).any(axis=1).all():
            errors[day.date] = day.to_clock(np.nan_to_num(past.actual_mw - past.forecast_mw))[
                :, task.day.slots
            ]
    return errors


def _lead_time_errors(task: Task, forecast: Floats, draws: int, random: np.random.Generator) -> Floats:
    return sampled_errors(forecast, task.day.hours_after(task.moment), _correlation(task), random, draws)


def _correlation(task: Task) -> float:
    return float(task.settings.market.hourly_correlation**task.day.interval_hours)
