"""Each meter's load on a coming day, before any response.

Which simple rule is best differs from site to site: heating follows the latest day, and lighting follows
the week. So the forecast blends several rules, with weights fitted to the site's own recent days.
"""

import numpy as np
from scipy.optimize import nnls

from flexday.arrays import Floats, Ints, filled, known_mean, ratio
from flexday.profiles.history import History, Target

FITTING_DAYS = 14
ERROR_HALF_LIFE_HOURS = 2
EVEN_PULL = 0.05
"""How far weights are drawn toward equal, against the rules' mean squared error. It steadies a short fit."""


def simple_forecasts(history: History, target: Target) -> Floats:
    """[rule, meter, slot] NaN for a meter with no history."""
    load_kw, age = history.load_kw, history.ordinals[-1] - history.ordinals
    recent = known_mean(load_kw, 0, (0.5 ** (age / 3))[:, None, None])

    def mean_of(weights: Floats) -> Floats:
        return filled(known_mean(load_kw, 0, weights[:, None, None]), recent)

    latest = mean_of(1.0 * (age == 0))
    like_days = mean_of((history.workdays == target.workday) * 0.5 ** (age / 5))
    same_weekday = mean_of(((target.ordinal - history.ordinals) % 7 == 0) * 0.5 ** (age / 7))
    like_latest = mean_of((history.workdays == history.workdays[-1]) * 0.5 ** (age / 5))
    level = np.clip(ratio(np.abs(latest).sum(axis=1), np.abs(like_latest).sum(axis=1), 1.0), 0.5, 2.0)
    return np.stack([latest, recent, like_days, same_weekday, like_days * level[:, None]])


def blend_weights(history: History, lead_days: int, rules: int) -> Floats:
    """Non-negative weights that sum to one, by least squares on the site's total on recent days."""
    errors = [np.zeros((rules, 0))]
    for day in range(lead_days + 2, len(history.ordinals))[-FITTING_DAYS:]:
        target = Target(history.ordinals[day], history.workdays[day])
        simple = simple_forecasts(history.first(day - lead_days + 1), target)
        errors.append(np.nansum(simple - history.load_kw[day], axis=1))
    error = np.hstack(errors).T
    if not error.any():
        return np.full(rules, 1 / rules)
    scaled = error / np.sqrt((error**2).sum() / rules)
    system = np.vstack([scaled, np.sqrt(EVEN_PULL) * np.eye(rules), np.full(rules, 1e3)])
    weights, _ = nnls(system, np.eye(len(system))[-1] * 1e3)
    return np.asarray(weights / weights.sum())


def forecast_load(history: History, target: Target, categories: Ints) -> Floats:
    """[meter, slot] A meter with no history gets the median day of its category, or else of the site."""
    simple = simple_forecasts(history, target)
    weights = blend_weights(history, target.ordinal - int(history.ordinals[-1]), len(simple))
    load_kw = np.tensordot(weights, simple, axes=1)
    known = history.known.any(axis=0)
    for category in np.unique(categories[~known]):
        peers = known & (categories == category)
        typical = np.median(load_kw[peers if peers.any() else known], axis=0) if known.any() else 0.0
        load_kw[~known & (categories == category)] = typical
    return load_kw


def corrected(forecast_kw: Floats, actual_kw: Floats, interval_hours: float) -> Floats:
    """A [series, interval] forecast, with each series' latest known error carried forward as it fades.

    `actual_kw` is NaN where it is not known yet. A correction never turns a positive forecast negative.
    """
    intervals = np.arange(forecast_kw.shape[1])
    latest = np.where(np.isnan(actual_kw), -1, intervals).max(axis=1, keepdims=True)
    error_kw = np.nan_to_num(np.take_along_axis(actual_kw - forecast_kw, latest, axis=1))
    fading = 0.5 ** (np.abs(intervals - latest) * interval_hours / ERROR_HALF_LIFE_HOURS) * (
        intervals > latest
    )
    return np.asarray(np.maximum(forecast_kw + error_kw * fading, np.where(forecast_kw >= 0, 0, -np.inf)))
