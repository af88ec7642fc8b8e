from dataclasses import replace
from itertools import product

import clarabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from flexday.arrays import sum_by
from flexday.profiles.envelopes import build_envelopes
from flexday.settings.pricing import FeederLimits, Tariff
from flexday.solvers.network.feeder import Feeder
from flexday.solvers.network.limits import Limits, feeder_limits
from flexday.solvers.pricing.case import PriceRules, PricingCase
from flexday.solvers.pricing.customers import ElasticCustomers
from flexday.solvers.pricing.search import best_prices

TARIFF = Tariff(elasticity=0.5)
seeds = st.integers(0, 10_000)


def random_envelopes(random, count, intervals):
    """With few days, many ramps are zero. Some customers export, and some intervals are pinned."""
    days_kw = random.lognormal(0, 0.6, (random.integers(2, 6), count, intervals))
    days_kw -= 2 * (random.random((count, 1)) < 0.15)
    days_kw = np.where(random.random((count, intervals)) < 0.1, days_kw[0], days_kw)
    return build_envelopes(days_kw, np.ones(days_kw.shape[:2], bool), days_kw.mean(axis=0))


def elastic(envelopes, elasticity=0.5):
    return ElasticCustomers.within(**vars(envelopes), flat_per_mwh=180, elasticity=elasticity)


def clarabel_load(envelopes, price, elasticity, so_far=()):
    """The first customer's problem as a plain QP in their load, with the first loads fixed."""
    usual, low, high, up, down = (values[0] for values in vars(envelopes).values())
    weight, eye = 180 / (elasticity * np.maximum(np.abs(usual), 0.02)), np.eye(len(usual))
    step = np.diff(eye, axis=0)
    rows = np.vstack([np.ones(len(usual)), eye[: len(so_far)], eye, -eye, step, -step])
    bounds = np.concatenate([[usual.sum()], so_far, high, -low, up[1:], down[1:]])
    options = clarabel.DefaultSettings()
    options.verbose, options.tol_gap_abs, options.tol_gap_rel = False, 1e-12, 1e-12
    cones = [clarabel.ZeroConeT(1 + len(so_far)), clarabel.NonnegativeConeT(len(bounds) - 1 - len(so_far))]
    problem = (
        sparse.csc_matrix(np.diag(weight)),
        price - weight * usual,
        sparse.csc_matrix(rows),
        bounds,
        cones,
    )
    return np.array(clarabel.DefaultSolver(*problem, options).solve().x)


@given(seeds, st.sampled_from([0.05, 0.5, 5.0]), st.sampled_from([2, 7, 24, 96]))
def test_the_answer_to_a_tariff_agrees_with_clarabel(seed, elasticity, intervals):
    random = np.random.default_rng(seed)
    envelopes, price = random_envelopes(random, 1, intervals), random.uniform(60, 400, (1, intervals))
    load_kw = envelopes.usual_kw + elastic(envelopes, elasticity).shift_kw(price, np.zeros(1, int))
    assert load_kw[0] == pytest.approx(clarabel_load(envelopes, price[0], elasticity), abs=1e-4)


@given(seeds, st.integers(1, 11))
def test_the_rest_of_the_day_agrees_with_clarabel_on_the_whole_day_with_its_past_fixed(seed, start):
    random, first = np.random.default_rng(seed), np.zeros(1, int)
    envelopes, (old, new) = random_envelopes(random, 1, 12), random.uniform(60, 400, (2, 1, 12))
    so_far_kw = elastic(envelopes).shift_kw(old, first)[:, :start]
    rest_kw = elastic(envelopes).after(so_far_kw).shift_kw(new[:, start:], first)
    expected_kw = clarabel_load(envelopes, new[0], 0.5, envelopes.usual_kw[0, :start] + so_far_kw[0])
    assert (envelopes.usual_kw[:, start:] + rest_kw)[0] == pytest.approx(expected_kw[start:], abs=1e-4)


@given(seeds)
def test_a_shift_that_cannot_be_paid_back_still_gives_a_load_within_bounds(seed):
    random = np.random.default_rng(seed)
    rest = elastic(random_envelopes(random, 5, 12)).after(random.normal(0, 3, (5, 8)))
    shift_kw = rest.shift_kw(random.uniform(60, 400, (1, 4)), np.zeros(5, int))
    assert (rest.low_kw - 1e-9 <= shift_kw).all() and (shift_kw <= rest.high_kw + 1e-9).all()


def test_a_flat_price_moves_nothing():
    customers = elastic(random_envelopes(np.random.default_rng(0), 50, 24))
    assert np.abs(customers.shift_kw(np.full((1, 24), 180.0), np.zeros(50, int))).max() < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_sensitivities_agree_with_finite_differences(seed):
    random, group = np.random.default_rng(seed), np.zeros(20, int)
    customers, price = elastic(random_envelopes(random, 20, 10)), random.uniform(60, 400, (1, 10))
    shift_kw, weight = customers.shift_kw(price, group), random.uniform(0.3, 0.6, 20)
    nudged = [
        weight @ (customers.shift_kw(price + 1e-4 * unit, group) - shift_kw) / 1e-4 for unit in np.eye(10)
    ]
    assert customers.sensitivity(shift_kw, group, 1, weight)[0] == pytest.approx(
        np.transpose(nudged), abs=1e-5
    )


def pricing_case(seed, count=30, intervals=12, classes=2, tariff=TARIFF, over_kva=None):
    """With `over_kva`, all are behind one line, whose voltage limit the usual load breaks in interval 1."""
    random = np.random.default_rng(seed)
    customers, class_of = elastic(random_envelopes(random, count, intervals)), np.arange(count) % classes
    limits, excess_kva = Limits.none(), np.zeros((0, intervals))
    if over_kva is not None:
        limits = feeder_limits(
            Feeder(("a",), ("b",), *np.array([[1.0], [0.5], [100], [0.4]])), FeederLimits()
        )
        excess_kva = np.full((len(limits.kinds), intervals), -1e3)
        excess_kva[0, 1] = over_kva
    return PricingCase(
        customers=customers,
        class_of=class_of,
        node_of=np.full(count, int(over_kva is not None)),
        kvar_per_kw=np.full(count, 0.4),
        rules=PriceRules.of(tariff, sum_by(class_of, customers.usual_kw, classes)),
        wholesale_per_mwh=random.uniform(-20, 250, intervals),
        limits=limits,
        usual_excess_kva=excess_kva,
        breach_per_mwh=5000,
        interval_hours=1.0,
    )


def solved(case, seconds=60):
    return best_prices(case, np.full(case.class_usual_kw.shape, 180.0), seconds)


@given(seeds, st.booleans())
def test_prices_keep_their_rules_and_beat_the_flat_price(seed, protection):
    case = pricing_case(seed, tariff=Tariff(elasticity=0.5, bill_protection=protection))
    outcome, report = solved(case)
    price = outcome.price_per_mwh
    assert report.status == "local_optimum"
    assert price.min() >= 60 and price.max() <= 400 and (price.mean(axis=1) <= 180 + 1e-6).all()
    assert not protection or (((price - 180) * case.class_usual_kw).sum(axis=1) <= 1e-5).all()
    assert outcome.profit > ((180 - case.wholesale_per_mwh) * case.class_usual_kw).sum() / 1000


@pytest.mark.parametrize("over_kva", [None, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_prices_match_brute_force_on_three_intervals(seed, over_kva):
    case = pricing_case(seed, count=8, intervals=3, classes=1, over_kva=over_kva)
    usual_kw, values = case.class_usual_kw[0], []
    for first, second in product(np.linspace(60, 400, 52), repeat=2):
        dearest = min(
            400, 540 - first - second, (180 * usual_kw.sum() - usual_kw[:2] @ [first, second]) / usual_kw[2]
        )
        values += [case.outcome(np.array([[first, second, dearest]])).value] if dearest >= 60 else []
    assert solved(case)[0].value >= max(values) - 0.002


def test_a_limit_within_reach_is_held_at_a_cost_and_one_beyond_reach_is_eased():
    free, held, eased = (solved(pricing_case(1, over_kva=over_kva))[0] for over_kva in (-50, 4, 400))
    assert held.excess_kva.max() < 0.01 < free.excess_kva.max() + 54
    assert held.profit < free.profit
    assert 300 < eased.excess_kva.max() < 396


def test_without_time_the_flat_price_is_the_fallback():
    outcome, report = solved(pricing_case(0), seconds=1e-9)
    assert report.status == "fallback"
    assert (outcome.price_per_mwh == 180).all()


@pytest.mark.parametrize("seed", range(5))
def test_prices_already_charged_count_in_the_rules_of_a_revision(seed):
    case = pricing_case(seed)
    morning, _ = solved(case)
    news = replace(case, wholesale_per_mwh=case.wholesale_per_mwh[::-1])
    rest = news.rest_of_day(5, morning.price_per_mwh, morning.shift_kw, TARIFF)
    evening, _ = best_prices(rest, morning.price_per_mwh[:, 5:], 60)
    price = np.hstack([morning.price_per_mwh[:, :5], evening.price_per_mwh])
    assert (price != morning.price_per_mwh).any()
    assert (price.mean(axis=1) <= 180 + 1e-6).all()
    assert (((price - 180) * case.class_usual_kw).sum(axis=1) <= 1e-5).all()
    assert morning.shift_kw[:, :5].sum(axis=1) + evening.shift_kw.sum(axis=1) == pytest.approx(0, abs=1e-8)
