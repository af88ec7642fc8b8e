"""Capacity subscription, against cases worked by hand, a second LP and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from flexday.settings.market import Solver
from flexday.settings.offers import Capacity
from flexday.solvers.highs import solve_model
from flexday.solvers.offers.capacity.comparison import answering_prices, under_limits
from flexday.solvers.offers.capacity.contracts import choose_contracts, subscribe
from flexday.solvers.offers.capacity.curves import (
    bid_curve,
    known_error_curves,
    reductions_kw,
    shadow_prices,
)
from flexday.solvers.offers.capacity.household import Household, HouseholdBattery
from flexday.solvers.offers.capacity.model import build_model
from flexday.solvers.offers.capacity.pv_samples import samples_needed, walk_errors
from flexday.solvers.offers.capacity.warm import HouseholdLp

SUN = np.array([0, 0.3, 0.8, 1, 0.7, 0.2, 0])
KINDS = [(risk, stores) for risk in ("expected", "worst_case") for stores in (False, True)]


def plain(intervals=1, **changes):
    """1 kW of fixed load, 2 kW that may go at 100, and 2 kW of which half may go at 300."""
    household = Household(
        fixed_kw=np.ones(intervals),
        pv_kw=np.zeros(intervals),
        base_kw=np.full((2, intervals), 2.0),
        least_share=np.array([0.5, 0.0]),
        disutility_per_mwh=np.array([300.0, 100.0]),
        lost_load_per_mwh=5000,
        interval_hours=1.0,
        error_kw=np.zeros((1, intervals)),
    )
    return replace(household, **changes)


def random_household(seed, risk="expected", stores=False, samples=12):
    random = np.random.default_rng(seed)
    pv_kw = SUN * random.uniform(1, 4)
    battery = HouseholdBattery(1.5, np.full(7, 1.0), 0.2, 2.0, 1.0, 0.9, 0.02, 30)
    return Household(
        fixed_kw=random.uniform(0.2, 2, 7),
        pv_kw=pv_kw,
        base_kw=random.uniform(0, 2, (3, 7)),
        least_share=random.uniform(0, 0.5, 3),
        disutility_per_mwh=random.uniform(50, 600, 3),
        lost_load_per_mwh=5000,
        interval_hours=0.5,
        error_kw=walk_errors(pv_kw, samples, random),
        batteries=(battery,) * stores,
        window_intervals=int(random.integers(1, 4)),
        risk=risk,
    )


def sample_by_sample(home, limit_kw):
    """The least disutility, from an LP in the loads' powers that has rows for every sample."""
    loads, steps = home.base_kw.shape
    hours, windows = home.interval_hours, len(limit_kw)
    sizes = [loads * steps] * 3 + [steps, steps, windows, 1]
    power, up, down, charge, discharge, short, (worst,) = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    power, up, down = (each.reshape(loads, steps, -1) for each in (power, up, down))
    surplus, deficit = home.absorbed_errors_kw
    running = power + surplus[:, None, :, None] * up - deficit[:, None, :, None] * down
    each_kw = np.broadcast_to(home.base_kw, running.shape[:3])
    enjoyed = np.einsum("j,sjtv->sv", home.disutility_per_mwh, running) * hours
    battery = home.batteries[0] if home.batteries else HouseholdBattery(0, np.zeros(steps), 0, 0, 0, 1)
    gained = np.cumsum(battery.efficiency * charge - discharge / battery.efficiency, axis=0) * hours
    idle_kwh = battery.initial_kwh - battery.loss_kw * hours * np.arange(1, steps + 1)
    inside = np.arange(steps) // home.window_intervals == np.arange(windows)[:, None]
    rows = [
        (running, each_kw),
        (-running, -each_kw * home.least_share[:, None]),
        (-worst - (enjoyed if home.risk == "worst_case" else enjoyed.mean(axis=0)), 0),
        (charge, battery.charge_kw),
        (discharge, battery.discharge_kw),
        (gained, battery.capacity_kwh - idle_kwh),
        (-gained, idle_kwh - np.append(np.full(steps - 1, battery.min_kwh), battery.initial_kwh)),
        (
            inside @ (power.sum(axis=0) + charge - discharge) - short,
            limit_kw * inside.sum(axis=1) - inside @ (home.fixed_kw - home.pv_kw),
        ),
    ]
    result = linprog(
        worst + hours * (5000 * short.sum(axis=0) + battery.cost_per_mwh * discharge.sum(axis=0)),
        np.vstack([left.reshape(-1, len(worst)) for left, _ in rows]),
        np.concatenate([np.broadcast_to(right, left.shape[:-1]).ravel() for left, right in rows]),
        np.vstack([up.sum(axis=0), down.sum(axis=0)]),
        np.ones(2 * steps),
        [(0, None)] * (len(worst) - 1) + [(None, None)],
    )
    return (result.fun + home.disutility_per_mwh @ home.base_kw.sum(axis=1) * hours) / 1000


def test_sample_size_matches_published_value():
    assert samples_needed(steps=32, violation_risk=0.03, plants=1, doubt=1e-11) == 2971


def test_contract_choice_matches_published_table():
    contract, cost = choose_contracts(1000 * np.array([50, 40, 30, 20, 10, 1]), Capacity().contracts)
    assert (contract + 1).tolist() == [1, 1, 2, 2, 3, 5]
    assert cost.tolist() == [155, 154, 150, 140, 120, 55]


def test_subscription_averages_daily_curves():
    limits, prices = np.array([[0.0, 1, 2], [0, 0.5, 1]]), np.array([[20e3, 20e3, 0], [20e3, 20e3, 0]])
    chosen = subscribe(limits, prices, Capacity().contracts)
    assert chosen.price_per_mwh.tolist() == [15e3, 5e3]
    assert (chosen.contract.tolist(), chosen.fee_per_year) == ([1, 2], 190)


@pytest.mark.parametrize(
    "batteries", [(), (HouseholdBattery(0, np.zeros(1), 0, 1, 0, 1),)], ids=["closed form", "LP"]
)
def test_bid_curve_by_hand_with_kinks_and_shortfall(batteries):
    curve = bid_curve(plain(batteries=batteries), np.array([0.5, 2, 2.5, 3, 4, 5, 6]))
    assert curve.price_per_mwh.tolist() == [5000, 300, 300, 100, 100, 0, 0]
    assert curve.shortfall_kw.tolist() == [1.5, 0, 0, 0, 0, 0, 0]


def test_unabsorbed_pv_error_is_reported():
    home = plain(pv_kw=np.array([3.0]), error_kw=np.array([[3.0], [-1.0]]))
    assert home.unabsorbed_kw.tolist() == [1]
    assert np.concatenate(home.absorbed_kw).tolist() == [2.25, 0.75]
    assert np.isfinite(bid_curve(home).price_per_mwh).all()


def test_household_without_flexible_load_has_bid_curve():
    home = plain(base_kw=np.zeros((0, 1)), least_share=np.zeros(0), disutility_per_mwh=np.zeros(0))
    assert bid_curve(home, np.array([0.5, 1.5])).price_per_mwh.tolist() == [5000, 0]


def test_pv_error_walk_is_symmetric_and_keeps_output_non_negative():
    forecast_kw = np.array([0, 1, 2, 4, 2, 1, 0.0])
    error_kw = walk_errors(forecast_kw, 20_000, np.random.default_rng(0))
    assert error_kw.std(axis=0) == pytest.approx(0.1 * np.sqrt([0, 1, 5, 21, 5, 1, 0]), rel=0.02)
    assert (error_kw == error_kw[:, ::-1]).all()
    cloudy_kw = np.array([1, 4, 0.1, 5, 0.1, 0, 1])
    assert (walk_errors(cloudy_kw, 500, np.random.default_rng(0)) + cloudy_kw).min() == 0


@pytest.mark.parametrize(("risk", "stores"), KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_warm_started_and_pyomo_lp_match_independent_formulation(seed, risk, stores):
    home = random_household(seed, risk, stores)
    warm = HouseholdLp(home)
    for limit in (0.5, 3.0, 1.5):
        limit_kw = np.full(len(home.window_hours), limit)
        expected = sample_by_sample(home, limit_kw)
        assert warm.answer(limit_kw).disutility == pytest.approx(expected)
    assert solve_model(build_model(home, limit_kw), Solver()).objective / 1000 == pytest.approx(expected)


@pytest.mark.parametrize(("risk", "stores"), KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_shadow_prices_equal_finite_differences(seed, risk, stores):
    home = random_household(seed, risk, stores)
    limits = np.random.default_rng(seed).uniform(0, 4, (6, len(home.window_hours)))
    warm, step = HouseholdLp(home), 1e-4
    for limit_kw, price in zip(limits, shadow_prices(home, limits)[0], strict=True):
        for window, nudge in enumerate(step * np.eye(len(limit_kw))):
            saved = warm.answer(limit_kw - nudge).disutility - warm.answer(limit_kw + nudge).disutility
            assert 1000 * saved / (2 * step * home.window_hours[window]) == pytest.approx(
                price[window], abs=1e-2
            )


@pytest.mark.parametrize(("risk", "stores"), KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_bid_curve_is_non_increasing_and_within_envelope(seed, risk, stores):
    home = random_household(seed, risk, stores, samples=200)
    curve = bid_curve(home)
    assert curve.price_per_mwh[0] > curve.price_per_mwh[-1]
    assert (curve.lower_per_mwh < curve.upper_per_mwh).any()
    for price in (curve.price_per_mwh, bid_curve(home.knowing(), curve.limit_kw).price_per_mwh):
        assert np.diff(price).max() < 1e-4
        assert (curve.lower_per_mwh - 1e-4 <= price).all() and (price <= curve.upper_per_mwh + 1e-4).all()


def test_envelope_covers_new_samples_at_guaranteed_rate():
    home = random_household(0, samples=samples_needed(len(SUN), 0.03))
    curve, errors = bid_curve(home), walk_errors(home.pv_kw, 2000, np.random.default_rng(99))
    fresh = known_error_curves(home, curve.limit_kw, errors)
    inside = ((curve.lower_per_mwh - 1e-6 <= fresh) & (fresh <= curve.upper_per_mwh + 1e-6)).all(axis=1)
    assert inside.mean() >= 0.97
    assert fresh[7] == pytest.approx(bid_curve(home.knowing(errors[7]), curve.limit_kw).price_per_mwh)


def test_one_sided_sample_sets_do_not_bound_the_price():
    """Why the envelope takes the extremes: the expected price under surpluses is above a sunny day's."""
    home = plain(pv_kw=np.array([2.0]), error_kw=np.array([[1.0], [0], [0], [-0.5]]))
    limit_kw = np.array([0.75])
    one_sided = bid_curve(replace(home, error_kw=home.error_kw.clip(0)), limit_kw).price_per_mwh
    sunny = bid_curve(home.knowing(0.5), limit_kw).price_per_mwh
    assert (one_sided, sunny, bid_curve(home, limit_kw).lower_per_mwh) == (250, 100, 100)


def test_blocks_by_hand():
    prices, both = np.array([50.0, 100, 300]), np.array([True, True])
    assert reductions_kw(plain(2), prices, both)[:, 0].tolist() == [0, 2, 3]
    # The battery's 1.5 kWh are spread over the two limited hours, and come back in the third.
    stores = plain(3, batteries=(HouseholdBattery(2, np.ones(3), 0, 1.5, 1.5, 1.0),))
    reach_kw = reductions_kw(stores, prices, np.array([True, True, False]))
    assert reach_kw == pytest.approx(np.array([[0.75, 0.75, 0], [2.75, 2.75, 0], [3.75, 3.75, 0]]))


@pytest.mark.parametrize("seed", range(5))
def test_any_subset_of_offered_limits_is_feasible_at_its_price(seed):
    home, random = (
        replace(random_household(seed, stores=True), window_intervals=1),
        np.random.default_rng(seed),
    )
    reach_kw = reductions_kw(home, np.array([400.0]), np.isin(np.arange(7), [0, 3, 5, 6]))[0]
    chosen = (reach_kw > 0) & (random.random((8, 7)) < 0.8)
    price, shortfall_kw = shadow_prices(home, np.where(chosen, home.net_kw - reach_kw, np.inf))
    assert chosen.any() and not shortfall_kw.any() and price.max() <= 400


def test_limits_match_price_response_unless_pv_is_uncertain():
    price = np.array([50.0, 200, 400])
    direct = answering_prices(plain(3), price)
    assert (direct.disutility, direct.given_up_kwh) == pytest.approx((0.7, 5))
    assert under_limits(plain(3), price).disutility == pytest.approx(0.7, rel=0.01)
    # In the first hour the loads stand 1 kW under their base, to take up a surplus that comes half the time.
    unsure = plain(3, pv_kw=np.ones(3), error_kw=np.array([[1.0, 0, 0], [0, 0, 0]]))
    assert under_limits(unsure, price).disutility == pytest.approx(0.75, rel=0.01)
