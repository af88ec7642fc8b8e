"""Drawing the forecast errors of the site and the grid, from which scenarios are selected."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints
from flexday.calendar import Day
from flexday.reshape import Tables, to_rows
from flexday.settings import Settings
from flexday.solvers.market.grid_series import GridSeries, power_curves
from flexday.solvers.market.scenarios import (
    ERROR_DRAWS,
    WIND_DRAWS,
    forward_selection,
    sampled_errors,
    standardised,
    wind_speeds,
)
from flexday.solvers.uncertainty import LEAST_ERROR_DAYS

SITE_SERIES = ("load_kw", "pv_kw", "wind_kw", "imbalance_per_mwh")
"""The order of the series in an array. The imbalance price's forecast is the day-ahead price."""

ErrorsByDay = dict[date, Floats]
"""[series, interval] by past day."""


@dataclass(frozen=True)
class ScenarioDraws:
    """Draws of forecast errors from a named source. Without `probability`, they are equally likely."""

    source: str
    errors: Floats
    """[draw, series, interval]"""
    probability: Floats | None = None


@dataclass(frozen=True)
class JointDraws:
    """Errors of the site and of the grid, paired draw by draw."""

    site: Floats
    """[draw, site series, interval]"""
    grid: ScenarioDraws
    """The errors of the uncertain subjects. If there are none, its `source` is that of the site's draws."""
    is_uncertain: Flags
    """[subject] Which of the grid's loads and farms have errors."""


def draw_errors(
    day: Day,
    moment: datetime,
    settings: Settings,
    site_forecast: Floats,
    site_errors: ErrorsByDay,
    grid: GridSeries,
    grid_source: ScenarioDraws | ErrorsByDay,
) -> JointDraws:
    """Draws seeded by the day. `grid_source` is the user's own scenarios, or else the grid's past errors."""
    random = np.random.default_rng(day.date.toordinal())
    if isinstance(grid_source, ScenarioDraws):
        is_uncertain, grid_draws = grid.is_farm, grid_source
    else:
        # Days that both have are kept together, since the site's and the grid's errors are correlated.
        if len(common_days := sorted(site_errors.keys() & grid_source.keys())) >= LEAST_ERROR_DAYS:
            site_errors, grid_source = (
                {past_day: past_errors[past_day] for past_day in common_days}
                for past_errors in (site_errors, grid_source)
            )
        is_uncertain, grid_draws = _grid_draws(day, moment, settings, grid, grid_source, random)
    count = len(grid_draws.errors) if is_uncertain.any() else None
    site_draws = _site_draws(day, moment, settings, site_forecast, site_errors, count, random)
    if not is_uncertain.any():
        grid_draws = ScenarioDraws(site_draws.source, np.zeros((len(site_draws.errors), 0, len(day))))
    return JointDraws(site_draws.errors, grid_draws, is_uncertain)


def reduce_scenarios(
    site_outcomes: Floats,
    site_forecast: Floats,
    grid_outcomes: Floats,
    grid: GridSeries,
    draws: JointDraws,
    count: int,
) -> tuple[Ints, Floats]:
    """The draws to keep and their probabilities, by forward selection on the standardised series."""
    # A grid has no imbalance price, and all its loads together count as one series.
    loads = ~grid.is_farm[draws.is_uncertain]
    points = [
        standardised(site_outcomes, site_forecast, [1, 1, 1, grid.buses.is_empty()]),
        standardised(
            grid_outcomes,
            grid.forecast_mw[draws.is_uncertain],
            np.where(loads, max(loads.sum(), 1) ** -0.5, 1),
        ),
    ]
    return forward_selection(np.hstack(points), count, draws.grid.probability)


def scenario_tables(
    day: Day, source: str, probability: Floats, site: Floats, subjects: pl.DataFrame, grid_mw: Floats
) -> Tables:
    """Rows of `scenarios` and `grid_outcomes`, from arrays of [scenario, series or subject, interval]."""
    keys = pl.DataFrame({"probability": probability}).with_row_index("scenario", offset=1)
    site_rows = to_rows(keys, day, **dict(zip(SITE_SERIES, site.swapaxes(0, 1), strict=True)))
    grid_keys = keys.select("scenario").join(subjects, how="cross", maintain_order="left_right")
    return {
        "scenarios": site_rows.with_columns(source=pl.lit(source)).fill_nan(None),
        "grid_outcomes": to_rows(grid_keys, day, power_kw=1000 * grid_mw.reshape(-1, len(day))),
    }


def _site_draws(
    day: Day,
    moment: datetime,
    settings: Settings,
    forecast: Floats,
    past_errors: ErrorsByDay,
    count: int | None,
    random: np.random.Generator,
) -> ScenarioDraws:
    """The site's errors: `count` draws to pair with the grid's, or with None as many as the source has."""
    if len(past_errors) >= LEAST_ERROR_DAYS:
        errors = np.array(list(past_errors.values()))
        return ScenarioDraws(
            "history", errors if count in (None, len(past_errors)) else random.choice(errors, count)
        )
    errors = _lead_time_errors(day, moment, settings, forecast, count or ERROR_DRAWS, random)
    errors[:, SITE_SERIES.index("imbalance_per_mwh")] = np.nan
    return ScenarioDraws("lead_time", errors)


def _grid_draws(
    day: Day,
    moment: datetime,
    settings: Settings,
    grid: GridSeries,
    past_errors: ErrorsByDay,
    random: np.random.Generator,
) -> tuple[Flags, ScenarioDraws]:
    """Which subjects are uncertain, and their errors. Wind and PV with too short a history are sampled."""
    history = np.array(list(past_errors.values())).reshape(len(past_errors), *grid.forecast_mw.shape)
    has_history = (~np.isnan(history).any(axis=2)).sum(axis=0) >= LEAST_ERROR_DAYS
    history, by_speed, sampled = (
        np.nan_to_num(history[:, has_history]),
        np.zeros_like(has_history),
        np.zeros_like(has_history),
    )
    by_speed[grid.is_farm] = ~np.isnan(grid.wind_speed_m_per_s).any(axis=1) & ~has_history[grid.is_farm]
    sampled[grid.is_farm] = (grid.farms["kind"] != "hydro").to_numpy() & ~(has_history | by_speed)[
        grid.is_farm
    ]
    is_uncertain = has_history | by_speed | sampled
    if not (by_speed | sampled).any():
        return is_uncertain, ScenarioDraws("history", history)

    count, windy = WIND_DRAWS if by_speed.any() else ERROR_DRAWS, by_speed[grid.is_farm]
    errors = np.zeros((count, is_uncertain.sum(), len(day)))
    errors[:, sampled[is_uncertain]] = _lead_time_errors(
        day, moment, settings, grid.forecast_mw[sampled], count, random
    )
    if by_speed.any():
        speeds = wind_speeds(grid.wind_speed_m_per_s[windy], _correlation(day, settings), random)
        errors[:, by_speed[is_uncertain]] = (
            power_curves(grid.farms.filter(windy)).power_mw(speeds) - grid.forecast_mw[by_speed]
        )
    if has_history.any():
        errors[:, has_history[is_uncertain]] = random.choice(history, count)
    return is_uncertain, ScenarioDraws("wind_speed" if by_speed.any() else "lead_time", errors)


def _lead_time_errors(
    day: Day, moment: datetime, settings: Settings, forecast: Floats, draws: int, random: np.random.Generator
) -> Floats:
    return sampled_errors(forecast, day.hours_after(moment), _correlation(day, settings), random, draws)


def _correlation(day: Day, settings: Settings) -> float:
    """The correlation of errors in consecutive intervals."""
    return float(settings.market.hourly_correlation**day.interval_hours)
