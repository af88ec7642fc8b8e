import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeder_cases import clarabel_problem, clarabel_solution, customers_of, random_envelopes

seeds = st.integers(0, 10_000)


def clarabel_load(envelopes, price, elasticity, so_far=()):
    return clarabel_solution(clarabel_problem(envelopes, 0, price, elasticity, so_far), 1e-12)


@given(seeds, st.sampled_from([0.05, 0.5, 5.0]), st.sampled_from([2, 7, 24, 96]))
def test_best_response_matches_clarabel(seed, elasticity, intervals):
    random = np.random.default_rng(seed)
    envelopes, price = random_envelopes(random, 1, intervals), random.uniform(60, 400, (1, intervals))
    load_kw = envelopes.usual_kw + customers_of(envelopes, elasticity).shift_kw(price, np.zeros(1, int))
    assert load_kw[0] == pytest.approx(clarabel_load(envelopes, price[0], elasticity), abs=1e-4)


@given(seeds, st.integers(1, 11))
def test_rest_of_day_matches_clarabel_with_past_fixed(seed, start):
    random, first = np.random.default_rng(seed), np.zeros(1, int)
    envelopes, (old, new) = random_envelopes(random, 1, 12), random.uniform(60, 400, (2, 1, 12))
    so_far_kw = customers_of(envelopes, 0.5).shift_kw(old, first)[:, :start]
    rest_kw = customers_of(envelopes, 0.5).after(so_far_kw).shift_kw(new[:, start:], first)
    expected_kw = clarabel_load(envelopes, new[0], 0.5, envelopes.usual_kw[0, :start] + so_far_kw[0])
    assert (envelopes.usual_kw[:, start:] + rest_kw)[0] == pytest.approx(expected_kw[start:], abs=1e-4)


@given(seeds)
def test_unrecoverable_shift_stays_within_bounds(seed):
    random = np.random.default_rng(seed)
    rest = customers_of(random_envelopes(random, 5, 12), 0.5).after(random.normal(0, 3, (5, 8)))
    shift_kw = rest.shift_kw(random.uniform(60, 400, (1, 4)), np.zeros(5, int))
    assert (rest.low_kw - 1e-9 <= shift_kw).all() and (shift_kw <= rest.high_kw + 1e-9).all()


def test_flat_price_causes_no_shift():
    customers = customers_of(random_envelopes(np.random.default_rng(0), 50, 24), 0.5)
    assert np.abs(customers.shift_kw(np.full((1, 24), 180.0), np.zeros(50, int))).max() < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_sensitivities_match_finite_differences(seed):
    random, group = np.random.default_rng(seed), np.zeros(20, int)
    customers, price = customers_of(random_envelopes(random, 20, 10), 0.5), random.uniform(60, 400, (1, 10))
    shift_kw, ratio = customers.shift_kw(price, group), random.uniform(0.3, 0.6, 20)
    nudged = (
        np.array([customers.shift_kw(price + 1e-4 * unit, group) - shift_kw for unit in np.eye(10)]) / 1e-4
    )
    kw, kvar = customers.sensitivity(shift_kw, group, 1, ratio)[:, 0]
    assert kw == pytest.approx(nudged.sum(axis=1).T, abs=1e-5)
    assert kvar == pytest.approx((ratio @ nudged).T, abs=1e-5)


def test_results_are_identical_for_any_thread_batching(monkeypatch):
    random = np.random.default_rng(0)
    customers, group = customers_of(random_envelopes(random, 3000, 12), 0.5), random.integers(0, 7, 3000)
    price, found = random.uniform(60, 400, (7, 12)), []
    for batch in (3000, 100):
        monkeypatch.setattr("flexday.solvers.pricing.customers.BATCH", batch)
        shift_kw = customers.shift_kw(price, group)
        found.append((shift_kw, customers.sensitivity(shift_kw, group, 7, np.full(3000, 0.4))))
    assert all(np.array_equal(alone, shared) for alone, shared in zip(*found, strict=True))
