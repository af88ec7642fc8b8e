"""The day's scenarios: of the site, of the grid, or of both together."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, filled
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
        site_past, given = _site_errors(task, view), _given(task, view, grid)
    grid_past = _grid_errors(task) if grid.buses.height and not given else {}

    random = np.random.default_rng(task.date.toordinal())
    if len(both := sorted(site_past.keys() & grid_past.keys())) >= LEAST_ERROR_DAYS:
        site_past, grid_past = ({day: past[day] for day in both} for past in (site_past, grid_past))
    varies, drawn = (grid.is_farm, given) if given else _grid_draws(task, grid, grid_past, random)
    at_site = _site_draws(
        task, local.forecast, site_past, len(drawn.errors) if varies.any() else None, random
    )
    if not varies.any():
        drawn = Draws(at_site.source, np.zeros((len(at_site.errors), 0, len(task.day))))
    site_days = local.possible(local.forecast + at_site.errors)
    grid_days = grid.possible(grid.forecast_mw[varies] + drawn.errors, varies)

    # A grid has no imbalance price, and all its loads together count as one series.
    loads = ~grid.is_farm[varies]
    points = [
        standardised(site_days, local.forecast, [1, 1, 1, grid.buses.is_empty()]),
        standardised(grid_days, grid.forecast_mw[varies], np.where(loads, max(loads.sum(), 1) ** -0.5, 1)),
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
            subjects, task.day, power_kw=1000 * grid_days[kept].reshape(-1, len(task.day))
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


def _grid_draws(
    task: Task, grid: GridSeries, past: Errors, random: np.random.Generator
) -> tuple[Flags, Draws]:
    """The subjects that vary, and their errors. Wind and PV with too short a history are sampled."""
    history = np.array(list(past.values())).reshape(len(past), *grid.forecast_mw.shape)
    known = (~np.isnan(history).any(axis=2)).sum(axis=0) >= LEAST_ERROR_DAYS
    history, by_speed, sampled = np.nan_to_num(history[:, known]), np.zeros_like(known), np.zeros_like(known)
    by_speed[grid.is_farm] = ~np.isnan(grid.wind_speed_m_per_s).any(axis=1) & ~known[grid.is_farm]
    sampled[grid.is_farm] = (grid.farms["kind"] != "hydro").to_numpy() & ~(known | by_speed)[grid.is_farm]
    varies = known | by_speed | sampled
    if not (by_speed | sampled).any():
        return varies, Draws("history", history)

    count, windy = WIND_DRAWS if by_speed.any() else ERROR_DRAWS, by_speed[grid.is_farm]
    errors = np.zeros((count, varies.sum(), len(task.day)))
    errors[:, sampled[varies]] = _lead_time_errors(task, grid.forecast_mw[sampled], count, random)
    if by_speed.any():
        speeds = wind_speeds(grid.wind_speed_m_per_s[windy], _correlation(task), random)
        errors[:, by_speed[varies]] = (
            power_curves(grid.farms.filter(windy)).power_mw(speeds) - grid.forecast_mw[by_speed]
        )
    if known.any():
        errors[:, known[varies]] = random.choice(history, count)
    return varies, Draws("wind_speed" if by_speed.any() else "lead_time", errors)


def _given(task: Task, view: View, grid: GridSeries) -> Draws | None:
    """The user's own scenarios of the farms. What they leave out is as forecast."""
    if grid.farms.is_empty():
        return None
    values = {"power_mw": "power_mw", "probability": "probability"}
    rows = resampled(view, task.day, "grid_scenarios", "scenario, farm_id", values).sort("scenario")
    if not (parts := rows.partition_by("scenario")):
        return None
    given_mw = np.array([to_grid(part, "power_mw", grid.farms["farm_id"], task.day) for part in parts])
    errors = filled(given_mw - grid.forecast_mw[grid.is_farm], 0.0)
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


def _grid_errors(task: Task) -> Errors:
    """Against the forecast that each day was planned on. NaN for what was not both forecast and measured."""
    if not task.settings.market.use_history:
        return {}
    first, last = error_window(task)
    with task.reading() as view:
        days = view.frame(
            """SELECT DISTINCT day FROM grid_series
               WHERE day BETWEEN $first AND $last AND series IN ('actual', 'load_actual') ORDER BY day""",
            first=first,
            last=last,
        )
        measured = [(day, read_series(view, day).actual_mw) for day in map(task.calendar.day, days["day"])]
    errors = {}
    for day, actual_mw in measured:
        with task.site.warehouse.as_of(task.calendar.planned(day.date)) as view:
            then = read_series(view, day)
        error_mw = np.where(then.has_forecast[:, None], actual_mw - then.forecast_mw, np.nan)
        if not np.isnan(error_mw).any(axis=1).all():
            errors[day.date] = day.to_clock(error_mw)[:, task.day.slots]
    return errors


def _lead_time_errors(task: Task, forecast: Floats, draws: int, random: np.random.Generator) -> Floats:
    return sampled_errors(forecast, task.day.hours_after(task.moment), _correlation(task), random, draws)


def _correlation(task: Task) -> float:
    return float(task.settings.market.hourly_correlation**task.day.interval_hours)
