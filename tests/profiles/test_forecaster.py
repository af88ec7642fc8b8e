from dataclasses import replace

import numpy as np
import pytest

from flexday.profiles.features import DEFAULT_WEIGHTS
from flexday.profiles.forecast import forecast_load
from flexday.profiles.forecaster import train_forecaster, weights_of
from flexday.profiles.history import LoadHistory
from flexday.profiles.totals import totals_of
from tests.profiles.cases import DAYS, MONDAY, SHAPE, TUESDAY, WORKDAYS


def heated(seed):
    random = np.random.default_rng(seed)
    temperature_c = random.uniform(-2, 12, 28)
    load_kw = (1 + 0.05 * (15.5 - temperature_c))[:, None, None] * SHAPE * random.normal(1, 0.03, (28, 4, 24))
    return LoadHistory(load_kw, MONDAY + DAYS, WORKDAYS, temperature_c)


def test_weather_model_is_promoted_once_on_heated_site():
    totals = totals_of(heated(0))
    contest = train_forecaster(totals, 2, DEFAULT_WEIGHTS)
    weights = weights_of(contest.candidates[contest.best])
    assert contest.promoted and contest.errors[contest.best] < 0.4 * contest.rule_error
    assert not train_forecaster(totals, 2, weights).promoted
    cold, mild = (
        forecast_load(heated(0), replace(TUESDAY, temperature_c=c), np.zeros(4, int), weights)
        for c in (0, 10)
    )
    assert (cold.mean(), mild.mean()) == pytest.approx((1.775, 1.275), rel=0.08)


def test_scoring_days_are_excluded_from_training():
    past = heated(1)
    changed = replace(past, read_kw=past.read_kw * np.where(DAYS >= 21, 3, 1)[:, None, None])
    first, second = (train_forecaster(totals_of(each), 2, DEFAULT_WEIGHTS) for each in (past, changed))
    assert weights_of(first.candidates["firm_ridge"]) == pytest.approx(
        weights_of(second.candidates["firm_ridge"])
    )
    assert first.errors != second.errors
