from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexday.profiles.classes import Classes
from flexday.profiles.envelopes import build_envelopes
from flexday.profiles.forecast import correct_forecast, forecast_load
from flexday.profiles.history import ForecastDay, LoadHistory
from flexday.profiles.next_class import ClassHistory, train_classifier

DAYS = np.arange(28)
WORKDAYS = DAYS % 7 < 5
MONDAY = date(2025, 1, 6).toordinal()
TUESDAY = ForecastDay(MONDAY + 29, True)
MORNING, EVENING = 0.1 + np.eye(24)[7], 0.1 + np.eye(24)[19]


def history(load_kw):
    return LoadHistory(load_kw, MONDAY + DAYS, WORKDAYS)


def test_a_weekly_pattern_is_followed_into_a_workday_after_a_weekend():
    load_kw = np.where(WORKDAYS[:, None, None], MORNING, 2 * EVENING) * np.ones((28, 3, 24))
    forecast_kw = forecast_load(history(load_kw), TUESDAY, np.zeros(3, int))
    assert np.abs(forecast_kw - MORNING).max() < 0.05


def test_a_rising_level_is_followed_more_closely_than_by_the_mean():
    load_kw = (1 + 0.05 * DAYS)[:, None, None] * np.ones((28, 3, 24))
    forecast_kw = forecast_load(history(load_kw), TUESDAY, np.zeros(3, int))
    assert load_kw[-3].mean() < forecast_kw.mean() <= 1 + 0.05 * 29


def test_a_new_meter_gets_the_typical_day_of_its_category():
    load_kw = np.broadcast_to(np.array([1, 9, np.nan, np.nan])[:, None], (28, 4, 24))
    forecast_kw = forecast_load(history(load_kw), TUESDAY, np.array([0, 1, 1, 2]))
    assert forecast_kw[:, 0] == pytest.approx([1, 9, 9, 5])


def test_the_latest_error_fades_from_the_forecast():
    actual_kw = np.array([[9, 6, np.nan, np.nan], [np.nan] * 4, [2, -8, np.nan, np.nan]])
    assert correct_forecast(np.full((3, 4), 2.0), actual_kw, 2.0).tolist() == [
        [2, 2, 4, 3],
        [2] * 4,
        [2, 2, 0, 0],
    ]


def test_the_classifier_learns_the_weekend_that_the_simple_rule_misses():
    load_kw = np.where(WORKDAYS[:, None, None], MORNING, EVENING) * np.ones((28, 20, 24))
    trained = train_classifier(
        ClassHistory(history(load_kw), Classes(np.array([4, 9]), np.stack([MORNING, EVENING]), 10)), 2
    )
    assert (trained.errors[trained.best], trained.rule_error, trained.promoted) == (
        0,
        pytest.approx(2 / 3),
        True,
    )


def test_the_classifier_is_scored_on_days_that_it_cannot_see():
    coin = np.random.default_rng(0).random((28, 300, 1)) < 0.5
    past = ClassHistory(
        history(np.where(coin, MORNING, EVENING)), Classes(np.array([1, 2]), np.stack([MORNING, EVENING]), 3)
    )
    assert list(train_classifier(past, 2).errors.values()) == pytest.approx([0.5, 0.5], abs=0.06)


def test_an_envelope_by_hand():
    days_kw = np.array([[[1.0, 3, 2]], [[3.0, 1, 2]]])
    built = build_envelopes(days_kw, np.ones((2, 1), bool), np.array([[4.0, 2, 1]]))
    assert (built.min_kw.tolist(), built.max_kw.tolist()) == ([[2, 1, 1]], [[6, 3, 1]])
    assert (built.ramp_up_kw[0, 1:].tolist(), built.ramp_down_kw[0, 1:].tolist()) == ([1, 0], [5, 2])


@pytest.mark.parametrize(("class_days", "highest_kw"), [(4, 1), (3, 2.5)])
def test_only_days_in_the_class_count_once_there_are_enough(class_days, highest_kw):
    days_kw = np.array([1.0, 1, 1, 1, 4]).reshape(5, 1, 1)
    in_class = (np.arange(5) < class_days)[:, None]
    assert build_envelopes(days_kw, in_class, np.ones((1, 1))).max_kw.item() == highest_kw


@given(st.integers(0, 10_000))
def test_an_envelope_always_admits_its_forecast(seed):
    random = np.random.default_rng(seed)
    days_kw = random.normal(1, 1, (6, 8, 12)) * (random.random((6, 8, 12)) < 0.7)
    days_kw[:, :4] = np.abs(days_kw[:, :4])
    days_kw[random.random((6, 8)) < 0.4] = np.nan
    usual_kw = random.normal(1, 1, (8, 12))
    built = build_envelopes(days_kw, random.random((6, 8)) < 0.8, usual_kw)
    assert (built.min_kw <= usual_kw).all() and (usual_kw <= built.max_kw).all()
    assert (np.diff(usual_kw) <= built.ramp_up_kw[:, 1:]).all()
    assert (-np.diff(usual_kw) <= built.ramp_down_kw[:, 1:]).all()
    assert (built.min_kw[:4][usual_kw[:4] >= 0] >= 0).all()
