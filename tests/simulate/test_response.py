from dataclasses import replace

import numpy as np
import pytest

from flexday.simulate.response import SimulatedCustomers, proven_share
from tests.feeder_cases import customers_of, envelopes_of
from tests.simulate.cases import array, instructions_like


@pytest.mark.parametrize("seed", range(3))
def test_unconstrained_response_matches_the_planner_model(seed):
    random = np.random.default_rng(seed)
    usual_kw, prices = random.lognormal(0, 0.5, (5, 24)), random.uniform(60, 400, (5, 24))
    roomy = replace(envelopes_of(random.uniform(-50, 50, (40, 5, 24))), usual_kw=usual_kw)
    assumed_kw = customers_of(roomy, 0.3).shift_kw(prices, np.arange(5))
    np.testing.assert_allclose(
        SimulatedCustomers(0.3, 180, 1).shift_kw(usual_kw, prices), assumed_kw, atol=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_price_response_conserves_energy_and_never_exports(seed):
    random = np.random.default_rng(seed)
    usual_kw = random.normal(1, 1, (50, 23)) * (random.random((50, 1)) > 0.1)
    shift_kw = SimulatedCustomers(8, 180, 1).shift_kw(usual_kw, random.uniform(60, 400, usual_kw.shape))
    assert shift_kw.any() and np.allclose(shift_kw.sum(axis=1), 0)
    assert (np.abs(shift_kw) <= np.abs(usual_kw) + 1e-12).all()


def test_response_respects_available_load_recovery_and_limits():
    usual_kw = array([1, 3, 10, 10])
    signals = instructions_like(
        usual_kw,
        requested_kw=array([2, 0, 0, 0]),
        recovery_kw=array([0, 2, 0, 0]),
        limit_kw=array([np.inf, np.inf, 7, 1]),
    )
    answer = SimulatedCustomers(0.3, 100, 1).answer(usual_kw, signals, np.random.default_rng(0))
    assert (answer.load_kw.tolist(), answer.given_kw.tolist()) == ([[0, 4, 7, 4]], [[1, 0, 0, 0]])


def test_same_customers_respond_whatever_the_request():
    usual_kw, customers = np.full((400, 2), 5.0), SimulatedCustomers(0.3, 100, 0.25)
    small, large = (
        customers.answer(
            usual_kw, instructions_like(usual_kw, requested_kw=0 * usual_kw + kw), np.random.default_rng(1)
        )
        for kw in (1, 2)
    )
    assert (2 * small.given_kw == large.given_kw).all()
    assert small.given_kw.mean() == pytest.approx(0.25, abs=0.06)


def test_proven_share_needs_a_delivery_above_its_noise():
    requested_kwh = np.full(6, 100.0)
    assert proven_share(array(55, 65, 60, 50, 70, 60), requested_kwh, 0.995) == pytest.approx(0.6)
    assert proven_share(array(200, -90, 60, 150, -20, 60), requested_kwh, 0.995) == 0
    assert proven_share(array(60, 60), requested_kwh[:2], 0.995) == 0
