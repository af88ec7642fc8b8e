from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from flexday.settings.market import Solver
from flexday.solvers.community import battery
from flexday.solvers.highs import solve_model

PACK = battery.BatteryParameters(5, 5, capacity_kwh=10, min_kwh=0, initial_kwh=10, efficiency=0.9, loss_kw=0)


def battery_case(worth_per_mwh, planned_kw=0.0, **changes):
    flat = np.ones(len(worth_per_mwh))
    return battery.BatteryCase(
        replace(PACK, **changes), planned_kw * flat, -9 * flat, 9 * flat, worth_per_mwh * flat, 1
    )


def test_binary_prevents_simultaneous_charge_and_discharge():
    both_kw = {}
    for relaxed in (True, False):
        model = battery.build_model(battery_case([-200, -200, -200]))
        for variable in model.charging.values():
            variable.domain = pyo.UnitInterval if relaxed else pyo.Binary
        solve_model(model, Solver())
        both_kw[relaxed] = max(min(model.charge_kw[t].value, model.discharge_kw[t].value) for t in range(3))
    assert both_kw[True] > 1 and both_kw[False] < 1e-6


def test_discharge_is_limited_to_rechargeable_energy():
    assert battery.extra_power_kw(battery_case([3000, 50]), Solver()) == pytest.approx([5 * 0.81, -5])


@pytest.mark.parametrize("seed", range(5))
def test_redispatch_respects_battery_limits(seed):
    planned_kw = np.array([0, -2, 0, 0, 1.62, 0])
    case = battery_case(np.random.default_rng(seed).normal(0, 200, 6), planned_kw, initial_kwh=4, min_kwh=1)
    stored_kwh = 4
    for power_kw in planned_kw + battery.extra_power_kw(case, Solver()):
        stored_kwh -= power_kw / 0.9 if power_kw > 0 else power_kw * 0.9
        assert abs(power_kw) <= 5 + 1e-5 and 1 - 1e-5 <= stored_kwh <= 10 + 1e-5
    assert stored_kwh == pytest.approx(4, abs=1e-5)
