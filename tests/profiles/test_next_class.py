import numpy as np
import pytest

from flexday.profiles.classes import Classes
from flexday.profiles.history import ForecastDay, LoadHistory
from flexday.profiles.next_class import ClassHistory, predict_class, train_classifier
from tests.profiles.cases import DAYS, EVENING, MONDAY, MORNING, WORKDAYS, history


def test_classifier_learns_weekend_that_naive_rule_misses():
    load_kw = np.where(WORKDAYS[:, None, None], MORNING, EVENING) * np.ones((28, 20, 24))
    trained = train_classifier(
        ClassHistory(history(load_kw), Classes(np.array([4, 9]), np.stack([MORNING, EVENING]), 10)), 2
    )
    assert (trained.errors[trained.best], trained.rule_error, trained.promoted) == (
        0,
        pytest.approx(2 / 3),
        True,
    )


def test_classifier_is_scored_on_held_out_days():
    coin = np.random.default_rng(0).random((28, 300, 1)) < 0.5
    past = ClassHistory(
        history(np.where(coin, MORNING, EVENING)), Classes(np.array([1, 2]), np.stack([MORNING, EVENING]), 3)
    )
    assert list(train_classifier(past, 2).errors.values()) == pytest.approx([0.5, 0.5], abs=0.06)


def test_classifier_learns_temperature_dependence():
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
