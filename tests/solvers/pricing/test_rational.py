from dataclasses import replace
from itertools import product
from time import perf_counter

import numpy as np
import pytest
from scipy.optimize import linprog

from flexday.settings.pricing import Tariff
from flexday.solvers.pricing.customers import RATIONAL_ELASTICITY
from flexday.solvers.pricing.rational import (
    by_alternation,
    by_both,
    by_milp,
    is_best_response,
    rational_prices,
)
from tests.feeder_cases import flat, small_case, town_case

UNPROTECTED = Tariff(bill_protection=False)


def rational_case(seed, count, intervals, tariff=UNPROTECTED, **options):
    return small_case(seed, count, intervals, 1, RATIONAL_ELASTICITY, tariff, **options)


def solved(case, method, seconds=60):
    return rational_prices(case, flat(case), perf_counter() + seconds, 1e-7, method)


def limits_of(customers, index):
    """The rows and ceilings of one customer's limits."""
    eye = np.eye(customers.usual_kw.shape[1])
    step = np.diff(eye, axis=0)
    tops = (customers.high_kw, -customers.low_kw, customers.rise_kw[:, 1:], -customers.fall_kw[:, 1:])
    return np.vstack([eye, -eye, step, -step]), np.concatenate([top[index] for top in tops])


def least_bill(customers, index, price):
    energy = np.ones((1, len(price))), customers.owed_kw[[index]]
    return linprog(price, *limits_of(customers, index), *energy, bounds=(None, None)).fun


def corners(customers, index):
    """The vertices of the polygon of a three-interval customer's feasible shifts."""
    rows, tops = limits_of(customers, index)
    found = []
    for first, second in product(range(len(rows)), repeat=2):
        system = np.array([rows[first], rows[second], np.ones(3)])
        if abs(np.linalg.det(system)) > 1e-9:
            shift = np.linalg.solve(system, [tops[first], tops[second], 0])
            found += [shift] if (rows @ shift <= tops + 1e-9).all() else []
    return np.unique(np.round(found, 12), axis=0)


@pytest.mark.parametrize("protection", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_milp_matches_vertex_enumeration(seed, protection):
    case = rational_case(seed, 2, 3, Tariff(bill_protection=protection))
    polygons, values = [corners(case.customers, index) for index in range(2)], []
    for chosen in product(*polygons):
        load_kw = case.class_usual_kw[0] + sum(chosen)
        cheapest = np.vstack([corner - others for corner, others in zip(chosen, polygons, strict=True)])
        rows = np.vstack([cheapest, case.rules.weights[:, 0]])
        prices = linprog(
            -load_kw, rows, np.append(np.zeros(len(cheapest)), case.rules.budgets), bounds=(60, 400)
        )
        values += [(-prices.fun - case.wholesale_per_mwh @ load_kw) / 1000] if prices.success else []
    found = solved(case, by_milp)
    assert found.report.status == "optimal"
    assert found.claim.value == pytest.approx(max(values), abs=1e-6)


@pytest.mark.parametrize("over_kva", [None, 1])
@pytest.mark.parametrize("seed", range(3))
def test_claimed_shifts_are_optimal_in_each_customers_lp(seed, over_kva):
    case = rational_case(seed, 3, 6, over_kva=over_kva)
    exact, alternating = solved(case, by_milp), solved(case, by_alternation)
    for outcome, index in product((exact.claim, exact.tied, alternating.claim, alternating.tied), range(3)):
        price = outcome.price_per_mwh[0]
        assert price @ outcome.shift_kw[index] == pytest.approx(
            least_bill(case.customers, index, price), abs=1e-3
        )
    assert exact.claim.value == pytest.approx(exact.report.bound, abs=1e-5)
    both = solved(case, by_both).report
    assert (both.objective, both.bound) == pytest.approx((exact.claim.value,) * 2, abs=1e-5)
    assert alternating.claim.value - 1e-6 <= exact.claim.value <= alternating.report.bound + 1e-6


def test_is_best_response_rejects_costlier_shift():
    case, price = rational_case(0, 3, 6), np.array([[100.0, 120, 140, 160, 180, 200]])
    assert is_best_response(case, price, case.outcome(price).shift_kw)
    assert not is_best_response(case, price, case.outcome(price[:, ::-1]).shift_kw)


def test_optimistic_claim_exceeds_tied_profit_at_flat_price():
    case, _ = town_case(20, RATIONAL_ELASTICITY, peak_kw=1000)
    found = rational_prices(case, flat(case), np.inf, 1e-3, by_alternation)
    assert found.report.status == "optimal" and (found.outcome.price_per_mwh == 180).all()
    assert found.claim.profit > 1.05 * found.tied.profit
    assert np.abs(found.outcome.shift_kw).max() < 1e-4


@pytest.mark.parametrize("method", [by_milp, by_both])
def test_timeout_falls_back_to_starting_prices(method):
    found = solved(rational_case(0, 3, 6), method, seconds=0)
    assert found.report.status == "fallback" and (found.outcome.price_per_mwh == 180).all()


@pytest.mark.parametrize("method", [by_milp, by_alternation])
def test_infeasible_energy_is_relaxed(method):
    case = rational_case(0, 3, 6)
    case = replace(case, customers=replace(case.customers, owed_kw=np.array([-100.0, -0.1, 0.0])))
    found = solved(case, method)
    assert found.report.status != "fallback"
    assert found.claim.shift_kw.sum(axis=1) == pytest.approx(found.tied.shift_kw.sum(axis=1), abs=1e-5)
