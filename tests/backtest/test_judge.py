"""The evaluator and the simulated customers, against cases by hand and against power-grid-model."""

from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest

from flexday.backtest.actuals import ActualDay, radial_of
from flexday.backtest.decisions import PlanDecisions
from flexday.backtest.metrics import score_day
from flexday.calendar import HOUR, Day
from flexday.settings.pricing import FeederLimits
from flexday.simulate.accounts import WholesalePrices, plant_output
from flexday.simulate.power_flow import RadialFeeder
from flexday.simulate.response import CustomerResponse, Instructions, SimulatedCustomers, proven_share
from flexday.simulate.town import Town
from flexday.solvers.network.power_flow import ac_flow
from tests.feeder_cases import IEEE37, customers_of, envelopes_of

NOON = datetime(2025, 1, 28, 12, tzinfo=UTC)
ONE_LINE = RadialFeeder(["a"], ["b"], np.array([1 + 0j]), np.array([100.0]), np.array([1.0]))
"""1 Ω at 1 kV, so that V·(1 - V) = kW / 1000. It is rated at 173.2 kVA."""


def grid(*rows):
    return np.array(rows, dtype=float)


def told(like, **given):
    blank = Instructions(*(np.full(like.shape, value) for value in (100.0, 0.0, 0.0, np.inf)))
    return replace(blank, **given)


def test_two_half_hours_come_out_as_by_hand():
    here = {"feeder": "f", "node": "b"}
    meters = pl.DataFrame({"programme": ["price", "event"], "power_factor": 1.0, **here})
    load_kw = grid([60, 20], [50, 29])
    outturn = ActualDay(
        day=Day(date(2025, 1, 28), 30, (NOON, NOON + HOUR / 2), np.array([24, 25])),
        meters=meters,
        metered_kw=load_kw,
        filled_kwh=0.0,
        live_answer_kw=0 * load_kw,
        plants=pl.DataFrame({"rating_kva": [50.0], **here}),
        available_kw=grid([10, 40]),
        market=WholesalePrices(grid(100, -20), grid(400, np.nan), assumed_spread=0.2),
    )
    orders = PlanDecisions(
        told=told(load_kw, price_per_mwh=grid([300, 50], [200, 200]), requested_kw=grid([0, 0], [8, 0])),
        limit_kw=grid([np.inf, 15]),
        reactive_kvar=grid([0, 0]),
        devices=pl.DataFrame({"cost_per_mwh": [80.0], **here}),
        device_kw=grid([10, -6]),
        position_kw=grid(70, 50),
    )
    answer = CustomerResponse(load_kw, given_kw=grid([0, 0], [3, 0]))
    figures = score_day(outturn, orders, answer, {"f": ONE_LINE}, FeederLimits(min_voltage_pu=0.95))
    # The line carries 110 - 10 - 10 = 90 kW, which leaves 0.9 pu, and then 49 - 15 + 6 = 40 kW.
    assert figures == pytest.approx(
        {
            "bills": (60 * 300 + 20 * 50) / 2000,
            "sales": (60 * 300 + 20 * 50 + 79 * 200) / 2000,
            "energy_cost": (90 * 100 - 40 * 20) / 2000,
            "imbalance_cost": (20 * 300 + 10 * 4) / 2000,
            "device_cost": 10 * 80 / 2000,
            "breach_hours": 0.5,
            "breach_kwh": (0.95**2 - 0.9**2) / 0.002 / 2,
            "lowest_pu": 0.9,
            "highest_pu": 1.0,
            "highest_loading": 100 / 173.20508,
            "requested_kwh": 4,
            "simulated_kwh": 1.5,
            "filled_kwh": 0,
            "removed_kwh": 0,
        }
    )
    foreseen = score_day(outturn, replace(orders, position_kw=None), answer, {}, FeederLimits())
    assert (foreseen["imbalance_cost"], foreseen["lowest_pu"]) == (0, None)


@pytest.mark.parametrize(("short_kwh", "imbalance", "cost"), [(10, 50, 0), (-10, 50, 0.5), (-10, 900, 0)])
def test_an_imbalance_never_earns_more_than_the_day_ahead_price(short_kwh, imbalance, cost):
    assert WholesalePrices(grid(100), grid(imbalance), 0.2).premium(grid(short_kwh)) == pytest.approx(cost)


def test_an_inverter_gives_reactive_power_only_within_its_rating_and_in_enough_sun():
    _, kvar = plant_output(grid([6, 80, 80]), grid(100), grid([100, 100, 60]), grid([50, -70, 70]))
    assert kvar.tolist() == [[0, -60, 70]]


@pytest.mark.parametrize("seed", range(3))
def test_the_sweep_agrees_with_power_grid_model(seed):
    load_kw, load_kvar = np.random.default_rng(seed).normal([[[40]], [[15]]], 90, (2, 36, 8))
    voltage_pu, line_kva = radial_of(Town().lines).flow((load_kw + 1j * load_kvar)[1:], 1.02)
    peer = ac_flow(IEEE37, 1.02, load_kw, load_kvar)
    np.testing.assert_allclose(voltage_pu, peer.voltage_pu, atol=1e-7)
    np.testing.assert_allclose(line_kva, peer.line_kva, atol=1e-3)


def test_overloads_exports_and_a_load_that_no_voltage_carries_are_breaches():
    strain = ONE_LINE.strain(grid([160, -110, 400, 5000, 10]) + 0j, 1.0, 0.8, 1.05)
    assert strain.breach_kw[:2] == pytest.approx([200 - 173.20508, (1.1**2 - 1.05**2) / 0.002])
    assert strain.lowest_pu[2:4] == pytest.approx([0.6, 0])
    assert (strain.breach_kw[2:] > [200, 4000, -1]).all() and strain.breach_kw[4] == 0


@pytest.mark.parametrize("seed", range(3))
def test_with_room_to_spare_customers_move_as_the_planner_assumes(seed):
    random = np.random.default_rng(seed)
    usual_kw, prices = random.lognormal(0, 0.5, (5, 24)), random.uniform(60, 400, (5, 24))
    roomy = replace(envelopes_of(random.uniform(-50, 50, (40, 5, 24))), usual_kw=usual_kw)
    assumed_kw = customers_of(roomy, 0.3).shift_kw(prices, np.arange(5))
    np.testing.assert_allclose(
        SimulatedCustomers(0.3, 180, 1).shift_kw(usual_kw, prices), assumed_kw, atol=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_no_elasticity_changes_the_energy_or_turns_a_consumer_into_an_exporter(seed):
    random = np.random.default_rng(seed)
    usual_kw = random.normal(1, 1, (50, 23)) * (random.random((50, 1)) > 0.1)
    shift_kw = SimulatedCustomers(8, 180, 1).shift_kw(usual_kw, random.uniform(60, 400, usual_kw.shape))
    assert shift_kw.any() and np.allclose(shift_kw.sum(axis=1), 0)
    assert (np.abs(shift_kw) <= np.abs(usual_kw) + 1e-12).all()


def test_a_customer_gives_what_they_have_takes_back_what_they_gave_and_keeps_a_limit():
    usual_kw = grid([1, 3, 10, 10])
    signals = told(
        usual_kw,
        requested_kw=grid([2, 0, 0, 0]),
        recovery_kw=grid([0, 2, 0, 0]),
        limit_kw=grid([np.inf, np.inf, 7, 1]),
    )
    answer = SimulatedCustomers(0.3, 100, 1).answer(usual_kw, signals, np.random.default_rng(0))
    assert (answer.load_kw.tolist(), answer.given_kw.tolist()) == ([[0, 4, 7, 4]], [[1, 0, 0, 0]])


def test_the_same_customers_act_whatever_they_are_told():
    usual_kw, customers = np.full((400, 2), 5.0), SimulatedCustomers(0.3, 100, 0.25)
    small, large = (
        customers.answer(usual_kw, told(usual_kw, requested_kw=0 * usual_kw + kw), np.random.default_rng(1))
        for kw in (1, 2)
    )
    assert (2 * small.given_kw == large.given_kw).all()
    assert small.given_kw.mean() == pytest.approx(0.25, abs=0.06)


def test_only_a_delivery_that_stands_out_of_its_noise_is_taken_as_proven():
    requested_kwh = np.full(6, 100.0)
    assert proven_share(grid(55, 65, 60, 50, 70, 60), requested_kwh, 0.995) == pytest.approx(0.6)
    assert proven_share(grid(200, -90, 60, 150, -20, 60), requested_kwh, 0.995) == 0
    assert proven_share(grid(60, 60), requested_kwh[:2], 0.995) == 0
