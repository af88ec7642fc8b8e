from dataclasses import replace

import numpy as np
import pytest

from flexday.solvers.community.vehicles import EvFleet, schedule_charging, spare_kw


def fleet(stays, need_kwh, rate=3, shared_kw=np.inf):
    each = np.ones(len(stays))
    present = np.arange(6) < np.c_[stays]
    return EvFleet(
        present,
        7 * each,
        7 * each,
        10 * each,
        2 * each,
        10 * each + need_kwh,
        each,
        rate * each,
        shared_kw,
        1,
    )


def charged(cars, avoid=()):
    return (-schedule_charging(cars, np.zeros(cars.present.shape), np.isin(np.arange(6), avoid), 0)).tolist()


def test_unreachable_promise_charges_at_full_power():
    cars = fleet([2], 26)
    assert charged(cars, avoid=[0]) == [[7, 7, 0, 0, 0, 0]]
    assert cars.promised_kwh - cars.stored_kwh(-np.array(charged(cars))) == [12]


def test_charging_avoids_event_unless_promise_requires_it():
    assert charged(fleet([4, 4], [14, 16]), avoid=[0, 1]) == [[0, 0, 7, 7, 0, 0], [2, 0, 7, 7, 0, 0]]


@pytest.mark.parametrize(
    ("stays", "rate", "first"), [([4, 4], [2, 5], 1), ([4, 3], [3, 3], 1), ([1, 4], [1, 5], 0)]
)
def test_shared_limit_prioritises_urgency_then_score_then_departure(stays, rate, first):
    plan_kw = np.array(charged(fleet(stays, 7, np.array(rate), shared_kw=7)))
    assert plan_kw[first, 0] == 7 and plan_kw.sum(axis=0).max() == 7 and plan_kw.sum() == 14


@pytest.mark.parametrize("seed", range(20))
def test_v2g_preserves_promised_charge(seed):
    random = np.random.default_rng(seed)
    cars = fleet(random.integers(1, 7, 5), random.uniform(-9, 25, 5), shared_kw=random.choice([10, np.inf]))
    cars, window = replace(cars, efficiency=np.full(5, 0.9)), np.isin(np.arange(6), [1, 2])
    idle_kw = np.zeros((5, 6))
    given_kw = spare_kw(cars, idle_kw, window)[:, None] * (window & cars.present)
    without, after = (cars.stored_kwh(schedule_charging(cars, kw, window, 0)) for kw in (idle_kw, given_kw))
    assert (after >= np.minimum(without, cars.promised_kwh) - 1e-9).all()
    assert (cars.stored_kwh(given_kw) >= 2 - 1e-9).all()
