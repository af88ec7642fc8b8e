"""The linear forecast of total load: a base forecast plus weighted features.

The base is the recent daily shape at the latest day's level. Each feature (term) corrects it for one effect:
heating load persists from the last hours, lighting follows the week, and a ripple-control schedule changes
overnight. A site's weights say how much each effect matters there.
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from flexday.arrays import Floats, known_mean, ratio
from flexday.profiles.history import ForecastDay
from flexday.profiles.totals import Totals

TERMS = (
    *("last_hours", "recent_level"),
    *("latest_detail", "latest_swell", "longer_shape", "like_days", "same_weekday"),
    *("heating", "recent_heating", "cooling", "recent_cooling"),
)
Weights = Mapping[str, float]
DEFAULT_WEIGHTS: Weights = {"last_hours": 1.0, "latest_detail": 0.5, "latest_swell": 0.25}
"""Used until a site has fitted weights. Terms that are not listed have weight zero."""

HEATING_BELOW_C, COOLING_ABOVE_C = 15.5, 22.0


def forecast_total(totals: Totals, target: ForecastDay, weights: Weights) -> Floats:
    """[slot] base + Σ weight·term, and at least zero."""
    base_kw, terms = forecast_terms(totals, target)
    return np.asarray(np.maximum(base_kw + sum(weight * terms[name] for name, weight in weights.items()), 0))


def forecast_terms(totals: Totals, target: ForecastDay) -> tuple[Floats, dict[str, Floats]]:
    """The base forecast and its corrections, all [slot]."""
    days, (level_kw, shapes) = totals.days, _adjust_to_day_type(totals, target)
    age = np.array([days[-1].ordinal - day.ordinal for day in days])
    alike = np.array([day.workday == target.workday for day in days]) + 0.02
    same_weekday = np.array([day.weekday == target.weekday for day in days]) + 1e-3 * alike

    def mean_day(half_life: float, weights: Floats | float = 1.0) -> Floats:
        return np.asarray(level_kw[-1] * np.average(shapes, 0, weights * 0.5 ** (age / half_life)))

    base_kw = mean_day(3)
    surprise_kw = level_kw[-1] * shapes[-1] - base_kw
    swell_kw = gaussian_filter1d(surprise_kw, 1.5 * len(base_kw) / 24, mode="wrap")
    lateness = 0.5 ** (np.linspace(24, 0, len(base_kw), endpoint=False) / 4)
    relative = {
        "last_hours": ratio(lateness @ surprise_kw, lateness @ base_kw, otherwise=0.0),
        "recent_level": ratio(np.average(level_kw, 0, 0.5 ** (age / 4)), level_kw[-1], otherwise=1.0) - 1,
        **_weather(days, age, target),
    }
    return base_kw, {
        **{name: np.clip(share, -1, 1) * base_kw for name, share in relative.items()},
        "latest_detail": surprise_kw - swell_kw,
        "latest_swell": swell_kw,
        "longer_shape": mean_day(7) - base_kw,
        "like_days": mean_day(7, alike) - mean_day(7),
        "same_weekday": mean_day(14, same_weekday) - mean_day(14, alike),
    }


def _adjust_to_day_type(totals: Totals, target: ForecastDay) -> tuple[Floats, Floats]:
    """Each past day's level and [day, slot] shape, adjusted to the target's type: workday or day off."""
    level_kw = totals.drawn_kw.mean(axis=1)
    unlike = np.array([day.workday != target.workday for day in totals.days], dtype=float)
    shapes = ratio(totals.drawn_kw, level_kw[:, None], otherwise=1.0)
    logs = np.log(np.maximum(level_kw, 1e-3 * level_kw.max() + 1e-9))[:, None]
    shapes = np.maximum(shapes - unlike[:, None] * _shrunk_effect(shapes, unlike), 0)
    return np.exp(logs[:, 0] - unlike * _shrunk_effect(logs, unlike)) * level_kw.any(), shapes


def _shrunk_effect(values: Floats, marked: Floats) -> Floats:
    """The effect of being `marked` on [day, value] values, shrunk toward zero by its noise-to-signal ratio.

    It is estimated from differences between consecutive days, so that a seasonal trend does not bias it.
    """
    steps, turns = np.diff(values, axis=0), np.diff(marked)
    if turns.all() or not turns.any():
        return np.zeros(values.shape[1])
    effect = turns @ steps / np.count_nonzero(turns)
    chance = np.mean(steps[turns == 0] ** 2) / np.count_nonzero(turns)
    return np.asarray(effect * max(1 - ratio(chance, np.mean(effect**2), otherwise=1.0).item(), 0))


def _weather(days: list[ForecastDay], age: Floats, target: ForecastDay) -> dict[str, Floats]:
    """Changes from the latest day in heating and cooling degrees, in units of 10 °C. Zero if unknown."""
    temperature_c, terms = np.array([day.temperature_c for day in (*days, target)]), {}
    for name, excess_c in (
        ("heating", HEATING_BELOW_C - temperature_c),
        ("cooling", temperature_c - COOLING_ABOVE_C),
    ):
        *past, coming = np.maximum(excess_c, 0) / 10
        terms[name] = np.nan_to_num(coming - past[-1])
        terms[f"recent_{name}"] = np.nan_to_num(known_mean(np.array(past), 0, 0.5 ** (age / 4)) - past[-1])
    return terms
