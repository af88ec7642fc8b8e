"""Drawing the forecast errors of the site and the grid, from which scenarios are selected."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from flexday.arrays import Flags, Floats, Ints
from flexday.calendar import Day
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
    """Of the subjects that vary. With none, it still names the source of the site's draws."""
    varies: Flags
    """[subject] The grid's loads and farms that are uncertain."""


def draw_errors(
    day: Day,
    moment: datetime,
    settings: Settings,
    site_forecast: Floats,
    site_past: ErrorsByDay,
    grid: GridSeries,
    grid_source: ScenarioDraws | ErrorsByDay,
) -> JointDraws:
    """Draws seeded by the day. `grid_source` is the user's own scenarios, or else the grid's past errors."""
    random = np.random.default_rng(day.date.toordinal())
    if isinstance(grid_source, ScenarioDraws):
        varies, drawn = grid.is_farm, grid_source
    else:
        # Days that both have are kept together, since the site's and the grid's errors are correlated.
        if len(both := sorted(site_past.keys() & grid_source.keys())) >= LEAST_ERROR_DAYS:
            site_past, grid_source = (
                {each: past[each] for each in both} for past in (site_past, grid_source)
            )
        varies, drawn = _grid_draws(day, moment, settings, grid, grid_source, random)
    count = len(drawn.errors) if varies.any() else None
    at_site = _site_draws(day, moment, settings, site_forecast, site_past, count, random)
    if not varies.any():
        drawn = ScenarioDraws(at_site.source, np.zeros((len(at_site.errors), 0, len(day))))
    return JointDraws(at_site.errors, drawn, varies)


def reduce_scenarios(
    site_days: Floats,
    site_forecast: Floats,
    grid_days: Floats,
    grid: GridSeries,
    draws: JointDraws,
    count: int,
) -> tuple[Ints, Floats]:
    """The draws to keep and their probabilities, by forward selection on the standardised series."""
    # A grid has no imbalance price, and all its loads together count as one series.
    loads = ~grid.is_farm[draws.varies]
    points = [
        standardised(site_days, site_forecast, [1, 1, 1, grid.buses.is_empty()]),
        standardised(
            grid_days, grid.forecast_mw[draws.varies], np.where(loads, max(loads.sum(), 1) ** -0.5, 1)
        ),
    ]
    return forward_selection(np.hstack(points), count, draws.grid.probability)


def _site_draws(
    day: Day,
    moment: datetime,
    settings: Settings,
    forecast: Floats,
    past: ErrorsByDay,
    count: int | None,
    random: np.random.Generator,
) -> ScenarioDraws:
    """`count` draws, to go with the grid's; with None, as many as the site has."""
    if len(past) >= LEAST_ERROR_DAYS:
        errors = np.array(list(past.values()))
        return ScenarioDraws(
            "history", errors if count in (None, len(past)) else random.choice(errors, count)
        )
    errors = _lead_time_errors(day, moment, settings, forecast, count or ERROR_DRAWS, random)
    errors[:, SITE_SERIES.index("imbalance_per_mwh")] = np.nan
    return ScenarioDraws("lead_time", errors)


def _grid_draws(
    day: Day,
    moment: datetime,
    settings: Settings,
    grid: GridSeries,
    past: ErrorsByDay,
    random: np.random.Generator,
) -> tuple[Flags, ScenarioDraws]:
    """The subjects that vary, and their errors. Wind and PV with too short a history are sampled."""
    history = np.array(list(past.values())).reshape(len(past), *grid.forecast_mw.shape)
    known = (~np.isnan(history).any(axis=2)).sum(axis=0) >= LEAST_ERROR_DAYS
    history, by_speed, sampled = np.nan_to_num(history[:, known]), np.zeros_like(known), np.zeros_like(known)
    by_speed[grid.is_farm] = ~np.isnan(grid.wind_speed_m_per_s).any(axis=1) & ~known[grid.is_farm]
    sampled[grid.is_farm] = (grid.farms["kind"] != "hydro").to_numpy() & ~(known | by_speed)[grid.is_farm]
    varies = known | by_speed | sampled
    if not (by_speed | sampled).any():
        return varies, ScenarioDraws("history", history)

    count, windy = WIND_DRAWS if by_speed.any() else ERROR_DRAWS, by_speed[grid.is_farm]
    errors = np.zeros((count, varies.sum(), len(day)))
    errors[:, sampled[varies]] = _lead_time_errors(
        day, moment, settings, grid.forecast_mw[sampled], count, random
    )
    if by_speed.any():
        speeds = wind_speeds(grid.wind_speed_m_per_s[windy], _correlation(day, settings), random)
        errors[:, by_speed[varies]] = (
            power_curves(grid.farms.filter(windy)).power_mw(speeds) - grid.forecast_mw[by_speed]
        )
    if known.any():
        errors[:, known[varies]] = random.choice(history, count)
    return varies, ScenarioDraws("wind_speed" if by_speed.any() else "lead_time", errors)


def _lead_time_errors(
    day: Day, moment: datetime, settings: Settings, forecast: Floats, draws: int, random: np.random.Generator
) -> Floats:
    return sampled_errors(forecast, day.hours_after(moment), _correlation(day, settings), random, draws)


def _correlation(day: Day, settings: Settings) -> float:
    return float(settings.market.hourly_correlation**day.interval_hours)
