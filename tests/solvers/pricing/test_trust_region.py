from itertools import product
from time import perf_counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexday.settings.pricing import Tariff
from flexday.solvers.network.control_variables import Reductions
from flexday.solvers.pricing.trust_region import best_prices
from tests.feeder_cases import flat, small_case, with_levers

seeds = st.integers(0, 10_000)


def solved(case, seconds=60):
    found = best_prices(case, flat(case), perf_counter() + seconds)
    return found.outcome, found.report


@settings(max_examples=15)
@given(seeds, st.booleans())
def test_prices_satisfy_rules_and_beat_flat_price(seed, protection):
    case = small_case(seed, tariff=Tariff(bill_protection=protection))
    outcome, report = solved(case)
    price = outcome.price_per_mwh
    assert report.status == "local_optimum"
    assert price.min() >= 60 and price.max() <= 400 and (price.mean(axis=1) <= 180 + 1e-6).all()
    assert not protection or (((price - 180) * case.class_usual_kw).sum(axis=1) <= 1e-5).all()
    assert outcome.profit > ((180 - case.wholesale_per_mwh) * case.class_usual_kw).sum() / 1000


@pytest.mark.parametrize("over_kva", [None, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_prices_match_brute_force_on_three_intervals(seed, over_kva):
    case = small_case(seed, count=8, intervals=3, classes=1, over_kva=over_kva)
    usual_kw, values = case.class_usual_kw[0], []
    for first, second in product(np.linspace(60, 400, 35), repeat=2):
        dearest = min(
            400, 540 - first - second, (180 * usual_kw.sum() - usual_kw[:2] @ [first, second]) / usual_kw[2]
        )
        values += [case.outcome(np.array([[first, second, dearest]])).value] if dearest >= 60 else []
    outcome, report = solved(case)
    assert max(values) - 0.002 <= outcome.value and max(values) <= report.bound


def test_feasible_limit_is_held_and_infeasible_limit_is_relieved():
    free, held, eased = (solved(small_case(1, over_kva=over_kva))[0] for over_kva in (-50, 4, 400))
    assert held.excess_kva.max() < 0.01 < free.excess_kva.max() + 54
    assert held.profit < free.profit
    assert 300 < eased.excess_kva.max() < 396


def test_timeout_falls_back_to_flat_price():
    outcome, report = solved(small_case(0), seconds=1e-9)
    assert report.status == "fallback"
    assert (outcome.price_per_mwh == 180).all()
    assert report.objective < solved(small_case(0))[0].value <= report.bound


@pytest.mark.parametrize("seed", range(5))
def test_revision_counts_past_prices_in_caps(seed):
    case = small_case(seed)
    morning, _ = solved(case)
    news = with_levers(case, wholesale_per_mwh=case.wholesale_per_mwh[::-1])
    rest = news.rest_of_day(5, morning.price_per_mwh, morning.shift_kw, True)
    evening = best_prices(rest, morning.price_per_mwh[:, 5:], np.inf).outcome
    price = np.hstack([morning.price_per_mwh[:, :5], evening.price_per_mwh])
    assert (price != morning.price_per_mwh).any()
    assert (price.mean(axis=1) <= 180 + 1e-6).all()
    assert (((price - 180) * case.class_usual_kw).sum(axis=1) <= 1e-5).all()
    assert morning.shift_kw[:, :5].sum(axis=1) + evening.shift_kw.sum(axis=1) == pytest.approx(0, abs=1e-8)


@settings(max_examples=10)
@given(seeds, st.sampled_from([None, 3]), st.sampled_from([0, 5]))
def test_value_bound_is_upper_bound(seed, over_kva, start):
    case, random = (
        small_case(seed, over_kva=over_kva, tariff=Tariff(bill_protection=False)),
        np.random.default_rng(seed),
    )
    morning, _ = solved(case)
    rest = case.rest_of_day(start, morning.price_per_mwh, morning.shift_kw, False)
    found = best_prices(rest, morning.price_per_mwh[:, start:], np.inf)
    others = [rest.outcome(random.permuted(found.outcome.price_per_mwh, axis=1)).value for _ in range(5)]
    assert max(found.outcome.value, *others) <= found.report.bound + 1e-9


def test_calls_replace_price_response_only_when_cheaper():
    case = small_case(1, over_kva=6)
    alone = solved(case)[0]
    by_cost = {}
    for cost_per_mwh in (10, 20_000):
        calls = Reductions(
            np.array([1]), np.array([0.4]), np.full((1, 12), 50.0), np.full(12, cost_per_mwh), 4
        )
        by_cost[cost_per_mwh] = solved(with_levers(case, reductions=calls))[0]
    assert by_cost[10].remedy.used["call"].sum() > 1 and by_cost[10].profit > alone.profit + 0.05
    assert by_cost[20_000].value == pytest.approx(alone.value, abs=0.005)
