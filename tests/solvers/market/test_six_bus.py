"""The example's properties on two scenarios. benchmarks/market_six_bus.py measures them on all ten."""

from dataclasses import replace

import numpy as np
import pytest

from flexday.settings.market import Market
from flexday.solvers.market.search import Search
from flexday.solvers.market.solve import solve_schedule
from flexday.solvers.market.value_of_information import forecast_only_cost, foresight_cost
from tests.solvers.market import six_bus
from tests.solvers.market.cases import without_offers
from tests.solvers.market.checker import check_schedule

EXACT = 0, 120
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return six_bus.example_case(tmp_path_factory.mktemp("six") / "grid", market=Market(scenarios=2))


@pytest.fixture(scope="module")
def case(example):
    """With only the cheapest curtail and shift block of one aggregator."""
    blocks = example.blocks
    kept = np.isin(blocks.names, ["A4-curtail-1", "A4-shift-1"])[:, None]
    terms = replace(blocks.day_ahead, max_mw=blocks.day_ahead.max_mw * kept)
    return replace(example, blocks=replace(blocks, day_ahead=terms))


def cost(case):
    return check_schedule(case, solve_schedule(case, *EXACT))


def test_cost_is_monotone_in_real_time_offer_price(case):
    costs = [cost(six_bus.priced_from(case, price)) for price in six_bus.SWEEP]
    costs.append(cost(without_offers(case, ["real_time"])))
    assert costs[0] < costs[1] and (np.diff(costs) > -1e-4).all()


def test_low_wind_uses_more_offers_and_information_has_value(case):
    found = solve_schedule(case, *EXACT)
    calm_mwh, windy_mwh = six_bus.top_ups_by_wind(case, found)
    assert calm_mwh > windy_mwh
    assert foresight_cost(case, *EXACT) < check_schedule(case, found) < forecast_only_cost(case, *EXACT)


def test_dive_staggers_calls_to_avoid_shedding(example, monkeypatch):
    """Buses that each answer the relaxation's prices crowd into the same hours here, and load is shed."""
    monkeypatch.setattr(Search, "branch", lambda self: None)
    found = solve_schedule(example, 0.005, 120)
    assert found.report.status == "optimal" and check_schedule(example, found) < 1.005 * found.report.bound


def test_deterministic_case_matches_pypsa(case):
    assert cost(six_bus.certain(case)) == pytest.approx(six_bus.pypsa_cost(six_bus.certain(case)), rel=1e-7)
