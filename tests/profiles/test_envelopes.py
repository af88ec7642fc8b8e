import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexday.profiles.envelopes import build_envelopes, envelopes_of
from tests.profiles.cases import DAYS, history


def test_envelope_matches_hand_calculation():
    days_kw = np.array([[[1.0, 3, 2]], [[3.0, 1, 2]]])
    built = build_envelopes(days_kw, np.ones((2, 1), bool), np.array([[4.0, 2, 1]]))
    assert (built.min_kw.tolist(), built.max_kw.tolist()) == ([[2, 1, 1]], [[6, 3, 1]])
    assert (built.ramp_up_kw[0, 1:].tolist(), built.ramp_down_kw[0, 1:].tolist()) == ([1, 0], [5, 2])


@pytest.mark.parametrize(("class_days", "highest_kw"), [(4, 1), (3, 2.5)])
def test_envelope_uses_only_class_days_when_there_are_enough(class_days, highest_kw):
    days_kw = np.array([1.0, 1, 1, 1, 4]).reshape(5, 1, 1)
    in_class = (np.arange(5) < class_days)[:, None]
    assert build_envelopes(days_kw, in_class, np.ones((1, 1))).max_kw.item() == highest_kw


@given(st.integers(0, 10_000))
def test_envelope_contains_its_forecast(seed):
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


def test_smallest_day_energy_is_capped_at_forecast():
    load_kw = (1 + DAYS)[:, None, None] * np.ones((28, 3, 24))
    in_class = np.stack([DAYS >= 4, DAYS >= 26, DAYS >= 20], axis=1)
    _, least_kw = envelopes_of(history(load_kw), in_class, np.full((3, 24), 10.0), np.arange(24))
    assert (least_kw / 24).tolist() == [5, 1, 10]
