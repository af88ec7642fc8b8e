"""Fitting the weights of the forecast's features by ridge regression, and scoring them on later days."""

import numpy as np

from flexday.arrays import Floats
from flexday.profiles.features import DEFAULT_WEIGHTS, TERMS, Weights, forecast_terms, forecast_total
from flexday.profiles.history import ForecastDay
from flexday.profiles.model_selection import Estimator, ModelComparison
from flexday.profiles.totals import Totals

TEST_DAYS = 7
LEAST_TRAINING_DAYS = 7
LEAST_HISTORY_DAYS = 3
CANDIDATES = {"loose_ridge": 0.1, "firm_ridge": 1.0}
"""The ridge penalty of each candidate, per slot of an hour. It shrinks toward the default weights."""
MARGIN = 0.03


def train_forecaster(totals: Totals, lead_days: int, in_use: Weights) -> ModelComparison | None:
    """Fit on earlier days and score on the last week. None when the history is too short for both."""
    from sklearn.linear_model import Ridge

    cases = [
        (past, day, actual_kw)
        for day, actual_kw in zip(totals.days, totals.drawn_kw, strict=True)
        if len((past := totals.before(day.ordinal - lead_days + 1)).days) >= LEAST_HISTORY_DAYS
        and past.drawn_kw[-1].any()
    ]
    training, tests = cases[:-TEST_DAYS], cases[-TEST_DAYS:]
    actual_kw = np.array([actual for _, _, actual in tests])
    if len(training) < LEAST_TRAINING_DAYS or not actual_kw.any():
        return None

    def error(forecasts_kw: list[Floats]) -> float:
        return float(np.abs(forecasts_kw - actual_kw).sum() / actual_kw.sum())

    def error_of(weights: Weights) -> float:
        return error([forecast_total(past, day, weights) for past, day, _ in tests])

    terms, shortfall = (
        np.concatenate(part) for part in zip(*(_rows(*case) for case in training), strict=True)
    )
    slots_an_hour = actual_kw.shape[1] / 24
    fitted = {
        name: Ridge(pull * slots_an_hour, fit_intercept=False).fit(terms, shortfall)
        for name, pull in CANDIDATES.items()
    }
    rules = [simple_rules(past, day) for past, day, _ in tests]
    return ModelComparison(
        fitted,
        {name: error_of(weights_of(model)) for name, model in fitted.items()},
        error_of(in_use),
        {name: error([each[name] for each in rules]) for name in rules[0]},
        MARGIN,
    )


def weights_of(model: Estimator) -> Weights:
    """A model's coefficients are its departures from the default weights."""
    return {
        name: DEFAULT_WEIGHTS.get(name, 0.0) + float(w) for name, w in zip(TERMS, model.coef_, strict=True)
    }


def simple_rules(totals: Totals, target: ForecastDay) -> dict[str, Floats]:
    """[slot] The naive benchmark forecasts, by name."""
    by_ordinal = dict(zip((day.ordinal for day in totals.days), totals.drawn_kw, strict=True))
    recent_kw = totals.drawn_kw[-7:].mean(axis=0)
    return {
        "latest_day": totals.drawn_kw[-1],
        "last_week": by_ordinal.get(target.ordinal - 7, recent_kw),
        "recent_mean": recent_kw,
    }


def _rows(past: Totals, day: ForecastDay, actual_kw: Floats) -> tuple[Floats, Floats]:
    """One day's [slot, term] regressors and the default forecast's [slot] residuals.

    Both are divided by the day's level, so that all days have equal weight.
    """
    base_kw, terms = forecast_terms(past, day)
    shortfall_kw = actual_kw - forecast_total(past, day, DEFAULT_WEIGHTS)
    return np.stack([terms[name] for name in TERMS], axis=1) / base_kw.mean(), shortfall_kw / base_kw.mean()
