"""The top-down forecast of each meter's load on a coming day, before any demand response.

One home's load is mostly noise, while the total is predictable. So the total is forecast first, and then
allocated to the meters in proportion to their recent load.
"""

import numpy as np

from flexday.arrays import Flags, Floats, Ints, known_mean, ratio
from flexday.profiles.features import DEFAULT_WEIGHTS, Weights, forecast_total
from flexday.profiles.history import ForecastDay, LoadHistory, shards
from flexday.profiles.totals import Totals, daily_kw, drawn_kw, totals_of

ERROR_HALF_LIFE_HOURS = 2
DOMINANT_SHARE = 0.05
"""A meter with more than this share of the total is forecast alone, so that it does not distort the rest."""
DOMINANT_RATIO = 10
"""It must also draw this many times the median meter, or on a small site every meter would be alone."""


def forecast_load(
    history: LoadHistory, target: ForecastDay, categories: Ints, weights: Weights = DEFAULT_WEIGHTS
) -> Floats:
    """[meter, slot] A meter with no history gets the median day of its category, or else of the site."""
    groups = [(group, totals) for group in _groups(history) if (totals := totals_of(history, group)).days]
    level = _levels(history, groups[0][1] if groups else None)
    own = [_recent_profiles(history.of(shard), target, level) for shard in shards(len(categories))]
    (load_kw, export_kw), known = np.concatenate(own, axis=1), history.known.any(axis=0)
    for group, totals in groups:
        total_kw = forecast_total(totals, target, weights)
        load_kw[group] *= ratio(total_kw, load_kw[group].sum(axis=0), otherwise=0.0)
    load_kw -= export_kw
    for category in np.unique(categories[~known]):
        peers = known & (categories == category)
        typical = np.median(load_kw[peers if peers.any() else known], axis=0) if known.any() else 0.0
        load_kw[~known & (categories == category)] = typical
    return np.asarray(load_kw)


def _levels(history: LoadHistory, totals: Totals | None) -> Floats:
    """[day] Each day's mean total load, relative to the latest day's."""
    if totals is None or not (level_kw := totals.drawn_kw.mean(axis=1)).all():
        return np.ones(len(history.ordinals))
    return np.asarray(
        np.interp(history.ordinals, [day.ordinal for day in totals.days], level_kw / level_kw[-1])
    )


def _recent_profiles(history: LoadHistory, target: ForecastDay, level: Floats) -> Floats:
    """[2, meter, slot] Each meter's recent consumption on days like the target, and its recent export.

    Each day is divided by its `level` first. Otherwise a meter whose last usable day was mild would be
    forecast too low in a cold spell.
    """
    age, drawn = history.ordinals[-1] - history.ordinals, drawn_kw(history) / level[:, None, None]

    def mean_day(load_kw: Floats, day_weights: Floats) -> Floats:
        weights = day_weights[:, None] * history.known
        return ratio(np.einsum("dm,dms->ms", weights, load_kw), weights.sum(axis=0)[:, None], otherwise=0.0)

    like_kw = mean_day(drawn, ((history.workdays == target.workday) + 0.5) * 0.5 ** (age / 4))
    levels_kw = drawn.mean(axis=2, keepdims=True)
    change = ratio(mean_day(levels_kw, 0.5 ** (age / 1.5)), mean_day(levels_kw, 0.5 ** (age / 4)), 0.0)
    return np.stack([like_kw * change, mean_day(np.fmax(-history.load_kw, 0.0), 0.5 ** (age / 3))])


def _groups(history: LoadHistory) -> list[Flags]:
    """Masks of the meters to forecast together: all ordinary ones, and then each dominant one alone."""
    age = history.ordinals[-1] - history.ordinals
    lately_kw = known_mean(daily_kw(history), 0, 0.1 ** age[:, None])
    if not (known := ~np.isnan(lately_kw)).any():
        return []
    alone = lately_kw > max(DOMINANT_SHARE * np.nansum(lately_kw), DOMINANT_RATIO * np.nanmedian(lately_kw))
    return [known & ~alone, *(np.arange(len(alone)) == meter for meter in np.flatnonzero(alone))]


def correct_forecast(forecast_kw: Floats, actual_kw: Floats, interval_hours: float) -> Floats:
    """Update a [series, interval] forecast with each series' latest error, which decays exponentially.

    `actual_kw` is NaN where it is not known yet. A correction never turns a positive forecast negative.
    """
    intervals = np.arange(forecast_kw.shape[1])
    latest = np.where(np.isnan(actual_kw), -1, intervals).max(axis=1, keepdims=True)
    error_kw = np.nan_to_num(np.take_along_axis(actual_kw - forecast_kw, latest, axis=1))
    fading = 0.5 ** (np.abs(intervals - latest) * interval_hours / ERROR_HALF_LIFE_HOURS) * (
        intervals > latest
    )
    return np.asarray(np.maximum(forecast_kw + error_kw * fading, np.where(forecast_kw >= 0, 0, -np.inf)))


# Released names.
corrected = correct_forecast
