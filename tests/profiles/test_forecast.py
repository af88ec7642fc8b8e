from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexday.profiles.forecast import correct_forecast, forecast_load
from tests.profiles.cases import DAYS, EVENING, MORNING, SHAPE, TUESDAY, WORKDAYS, forecast, history


def test_workday_after_weekend_follows_weekly_pattern():
    load_kw = np.where(WORKDAYS[:, None, None], MORNING, 2 * EVENING) * np.ones((28, 3, 24))
    forecast_kw = forecast_load(history(load_kw), TUESDAY, np.zeros(3, int))
    assert np.abs(forecast_kw - MORNING).max() < 0.05


def test_forecast_tracks_rising_level():
    load_kw = (1 + 0.05 * DAYS)[:, None, None] * np.ones((28, 3, 24))
    forecast_kw = forecast_load(history(load_kw), TUESDAY, np.zeros(3, int))
    assert load_kw[-3].mean() < forecast_kw.mean() <= 1 + 0.05 * 29


def test_new_meter_gets_median_day_of_its_category():
    load_kw = np.broadcast_to(np.array([1, 9, np.nan, np.nan])[:, None], (28, 4, 24))
    forecast_kw = forecast_load(history(load_kw), TUESDAY, np.array([0, 1, 1, 2]))
    assert forecast_kw[:, 0] == pytest.approx([1, 9, 9, 5])


def test_correction_decays_from_latest_error():
    actual_kw = np.array([[9, 6, np.nan, np.nan], [np.nan] * 4, [2, -8, np.nan, np.nan]])
    assert correct_forecast(np.full((3, 4), 2.0), actual_kw, 2.0).tolist() == [
        [2, 2, 4, 3],
        [2] * 4,
        [2, 2, 0, 0],
    ]


def test_holiday_is_forecast_as_day_off():
    load_kw = np.where(WORKDAYS[:, None, None], MORNING, 2 * EVENING) * np.ones((28, 3, 24))
    holiday = replace(TUESDAY, workday=False)
    assert holiday.holiday and holiday.weekday == date(2025, 1, 5).toordinal() % 7
    assert np.abs(forecast(load_kw, holiday) - 2 * EVENING).max() < 0.05


def test_forecast_is_robust_to_new_meters_and_missing_days():
    whole_kw = (1 + 0.02 * DAYS)[:, None, None] * np.arange(1.0, 7)[:, None] * SHAPE
    patchy_kw = whole_kw.copy()
    patchy_kw[:24, 5] = patchy_kw[-1, 4] = patchy_kw[::3, 0] = patchy_kw[20] = np.nan
    np.testing.assert_allclose(forecast(patchy_kw), forecast(whole_kw), rtol=0.04)
    patchy_kw[-1] = np.nan
    np.testing.assert_allclose(forecast(patchy_kw), forecast(whole_kw), rtol=0.06)


def test_meter_without_recent_days_follows_cold_spell():
    whole_kw = np.where(DAYS < 20, 1.0, 2)[:, None, None] * np.ones((8, 1)) * SHAPE
    called_kw = whole_kw.copy()
    called_kw[20:, :2] = np.nan
    np.testing.assert_allclose(forecast(called_kw), forecast(whole_kw), rtol=0.01)


def test_exporter_is_forecast_to_export_when_site_nets_to_zero():
    load_kw = np.stack([SHAPE, -SHAPE, SHAPE - 1]) * np.ones((28, 1, 1))
    np.testing.assert_allclose(forecast(load_kw), load_kw[0], atol=1e-9)


def test_dominant_meter_does_not_distort_others():
    load_kw = np.ones((28, 50, 1)) * SHAPE
    load_kw[-1, 0] *= 40
    np.testing.assert_allclose(forecast(load_kw), load_kw[-1])


@given(st.integers(0, 10_000))
def test_forecast_is_finite_and_scales_with_history(seed):
    random = np.random.default_rng(seed)
    load_kw = random.normal(1, 1, (28, 5, 24)) * (random.random((28, 5, 1)) < random.random())
    load_kw[:, :2] = np.abs(load_kw[:, :2])
    load_kw[random.random((28, 5)) < random.random()] = np.nan
    forecast_kw = forecast(load_kw)
    assert np.isfinite(forecast_kw).all()
    assert (forecast_kw[:2][~np.isnan(load_kw[:, :2, 0]).all(axis=0)] >= 0).all()
    np.testing.assert_allclose(forecast(1000 * load_kw), 1000 * forecast_kw, rtol=1e-4, atol=1e-3)
