from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexday.profiles import history as module
from flexday.profiles.classes import Classes
from flexday.profiles.envelopes import envelopes_of
from flexday.profiles.error_imputation import impute_errors
from flexday.profiles.features import DEFAULT_WEIGHTS
from flexday.profiles.forecast import forecast_load
from flexday.profiles.forecaster import train_forecaster, weights_of
from flexday.profiles.history import ForecastDay, LoadHistory
from flexday.profiles.model_selection import ModelComparison
from flexday.profiles.next_class import ClassHistory, predict_class, train_classifier
from flexday.profiles.totals import totals_of
from tests.profiles.test_forecasts import DAYS, EVENING, MONDAY, MORNING, TUESDAY, WORKDAYS, history

SHAPE = 1 + 0.5 * np.sin(np.arange(24) / 24 * 2 * np.pi)


def forecast(load_kw, target=TUESDAY):
    return forecast_load(history(load_kw), target, np.zeros(load_kw.shape[1], int))


def test_a_holiday_is_forecast_as_a_day_off():
    load_kw = np.where(WORKDAYS[:, None, None], MORNING, 2 * EVENING) * np.ones((28, 3, 24))
    holiday = replace(TUESDAY, workday=False)
    assert holiday.holiday and holiday.weekday == date(2025, 1, 5).toordinal() % 7
    assert np.abs(forecast(load_kw, holiday) - 2 * EVENING).max() < 0.05


def test_meters_that_join_or_miss_days_and_a_day_that_everyone_misses_change_nobodys_forecast():
    whole_kw = (1 + 0.02 * DAYS)[:, None, None] * np.arange(1.0, 7)[:, None] * SHAPE
    patchy_kw = whole_kw.copy()
    patchy_kw[:24, 5] = patchy_kw[-1, 4] = patchy_kw[::3, 0] = patchy_kw[20] = np.nan
    np.testing.assert_allclose(forecast(patchy_kw), forecast(whole_kw), rtol=0.04)
    patchy_kw[-1] = np.nan
    np.testing.assert_allclose(forecast(patchy_kw), forecast(whole_kw), rtol=0.06)


def test_a_meter_that_was_left_out_since_before_a_cold_spell_is_forecast_to_follow_it():
    whole_kw = np.where(DAYS < 20, 1.0, 2)[:, None, None] * np.ones((8, 1)) * SHAPE
    called_kw = whole_kw.copy()
    called_kw[20:, :2] = np.nan
    np.testing.assert_allclose(forecast(called_kw), forecast(whole_kw), rtol=0.01)


def test_an_exporter_keeps_exporting_although_the_site_nets_to_nothing():
    load_kw = np.stack([SHAPE, -SHAPE, SHAPE - 1]) * np.ones((28, 1, 1))
    np.testing.assert_allclose(forecast(load_kw), load_kw[0], atol=1e-9)


def test_one_very_large_meter_does_not_sway_the_others():
    load_kw = np.ones((28, 50, 1)) * SHAPE
    load_kw[-1, 0] *= 40
    np.testing.assert_allclose(forecast(load_kw), load_kw[-1])


@given(st.integers(0, 10_000))
def test_any_history_gives_a_finite_forecast_that_scales_with_it(seed):
    random = np.random.default_rng(seed)
    load_kw = random.normal(1, 1, (28, 5, 24)) * (random.random((28, 5, 1)) < random.random())
    load_kw[:, :2] = np.abs(load_kw[:, :2])
    load_kw[random.random((28, 5)) < random.random()] = np.nan
    forecast_kw = forecast(load_kw)
    assert np.isfinite(forecast_kw).all()
    assert (forecast_kw[:2][~np.isnan(load_kw[:, :2, 0]).all(axis=0)] >= 0).all()
    np.testing.assert_allclose(forecast(1000 * load_kw), 1000 * forecast_kw, rtol=1e-4, atol=1e-3)


def heated(seed):
    random = np.random.default_rng(seed)
    temperature_c = random.uniform(-2, 12, 28)
    load_kw = (1 + 0.05 * (15.5 - temperature_c))[:, None, None] * SHAPE * random.normal(1, 0.03, (28, 4, 24))
    return LoadHistory(load_kw, MONDAY + DAYS, WORKDAYS, temperature_c)


def test_with_weather_a_heated_site_gets_a_model_that_beats_the_rules_and_is_not_replaced_by_its_twin():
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


def test_the_days_that_score_a_candidate_do_not_train_it():
    past = heated(1)
    changed = replace(past, read_kw=past.read_kw * np.where(DAYS >= 21, 3, 1)[:, None, None])
    first, second = (train_forecaster(totals_of(each), 2, DEFAULT_WEIGHTS) for each in (past, changed))
    assert weights_of(first.candidates["firm_ridge"]) == pytest.approx(
        weights_of(second.candidates["firm_ridge"])
    )
    assert first.errors != second.errors


@pytest.mark.parametrize(
    ("in_use", "rule", "promoted"),
    [(0.3, 0.3, True), (None, 0.3, True), (0.2, 0.3, False), (0.3, 0.1, False), (0.201, 0.3, False)],
)
def test_a_candidate_must_clearly_beat_both_the_model_in_use_and_the_best_rule(in_use, rule, promoted):
    contest = ModelComparison(
        {}, {"worse": 0.5, "better": 0.2}, in_use, {"poor": 0.9, "good": rule}, margin=0.03
    )
    assert (contest.best, contest.promoted) == ("better", promoted)


def test_the_classifier_learns_that_cold_days_have_another_shape():
    temperature_c = np.random.default_rng(0).choice([0.0, 12], 28)
    load_kw = np.where(temperature_c[:, None, None] < 5, MORNING, EVENING) * np.ones((28, 20, 24))
    past = ClassHistory(
        LoadHistory(load_kw, MONDAY + DAYS, WORKDAYS, temperature_c),
        Classes(np.array([1, 2]), np.stack([MORNING, EVENING]), 3),
    )
    contest = train_classifier(past, 2)
    model = contest.candidates[contest.best]
    assert [predict_class(model, past.features(ForecastDay(MONDAY + 29, True, c)))[0] for c in (1, 11)] == [
        0,
        1,
    ]
    assert not train_classifier(past, 2, model).promoted


def test_the_smallest_day_is_the_published_least_energy_and_never_above_the_forecast():
    load_kw = (1 + DAYS)[:, None, None] * np.ones((28, 3, 24))
    in_class = np.stack([DAYS >= 4, DAYS >= 26, DAYS >= 20], axis=1)
    _, least_kw = envelopes_of(history(load_kw), in_class, np.full((3, 24), 10.0), np.arange(24))
    assert (least_kw / 24).tolist() == [5, 1, 10]


def test_an_unknown_error_is_the_share_of_its_feeder_or_else_of_the_site():
    error_kw = np.array([[1], [np.nan], [-4], [np.nan]])
    found = impute_errors(error_kw, np.array([[10.0], [30], [10], [20]]), np.array([0, 0, 1, 2]))
    assert found.ravel().tolist() == pytest.approx([1, 3, -4, -3])


def test_shards_change_nothing(monkeypatch):
    load_kw = np.random.default_rng(0).normal(1, 1, (28, 10, 24))
    load_kw[3:9, ::3] = np.nan

    def results():
        usual_kw = forecast(load_kw)
        built, least_kw = envelopes_of(history(load_kw), load_kw[:, :, 0] > 1, usual_kw, np.arange(24))
        return np.column_stack([*vars(built).values(), least_kw])

    whole = results()
    monkeypatch.setattr(module, "SHARD_METERS", 3)
    np.testing.assert_allclose(results(), whole, atol=1e-12)
