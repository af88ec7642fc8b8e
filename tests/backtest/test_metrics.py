from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest

from flexday.backtest.actuals import ActualDay
from flexday.backtest.metrics import score_day
from flexday.calendar import HOUR, Day
from flexday.queries.decisions import PlanDecisions
from flexday.settings.pricing import FeederLimits
from flexday.simulate.accounts import WholesalePrices
from flexday.simulate.response import CustomerResponse
from tests.simulate.cases import ONE_LINE, array, instructions_like

NOON = datetime(2025, 1, 28, 12, tzinfo=UTC)


def test_score_of_two_half_hours_matches_a_hand_calculation():
    here = {"feeder": "f", "node": "b"}
    meters = pl.DataFrame({"programme": ["price", "event"], "power_factor": 1.0, **here})
    load_kw = array([60, 20], [50, 29])
    actual = ActualDay(
        day=Day(date(2025, 1, 28), 30, (NOON, NOON + HOUR / 2), np.array([24, 25])),
        meters=meters,
        metered_kw=load_kw,
        filled_kwh=0.0,
        live_response_kw=0 * load_kw,
        plants=pl.DataFrame({"rating_kva": [50.0], **here}),
        available_kw=array([10, 40]),
        market=WholesalePrices(array(100, -20), array(400, np.nan), assumed_spread=0.2),
    )
    decisions = PlanDecisions(
        instructions=instructions_like(
            load_kw, price_per_mwh=array([300, 50], [200, 200]), requested_kw=array([0, 0], [8, 0])
        ),
        limit_kw=array([np.inf, 15]),
        reactive_kvar=array([0, 0]),
        devices=pl.DataFrame({"cost_per_mwh": [80.0], **here}),
        device_kw=array([10, -6]),
        position_kw=array(70, 50),
    )
    answer = CustomerResponse(load_kw, given_kw=array([0, 0], [3, 0]))
    figures = score_day(actual, decisions, answer, {"f": ONE_LINE}, FeederLimits(min_voltage_pu=0.95))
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
    foreseen = score_day(actual, replace(decisions, position_kw=None), answer, {}, FeederLimits())
    assert (foreseen["imbalance_cost"], foreseen["lowest_pu"]) == (0, None)
