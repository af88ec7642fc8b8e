import numpy as np
import pytest

from flexday.backtest.actuals import radial_feeder
from flexday.simulate.town import Town
from flexday.solvers.network.power_flow import ac_flow
from tests.feeder_cases import IEEE37
from tests.simulate.cases import ONE_LINE, array


@pytest.mark.parametrize("seed", range(3))
def test_sweep_agrees_with_power_grid_model(seed):
    load_kw, load_kvar = np.random.default_rng(seed).normal([[[40]], [[15]]], 90, (2, 36, 8))
    voltage_pu, line_kva = radial_feeder(Town().lines).flow((load_kw + 1j * load_kvar)[1:], 1.02)
    peer = ac_flow(IEEE37, 1.02, load_kw, load_kvar)
    np.testing.assert_allclose(voltage_pu, peer.voltage_pu, atol=1e-7)
    np.testing.assert_allclose(line_kva, peer.line_kva, atol=1e-3)


def test_overload_overvoltage_and_collapse_count_as_breaches():
    result = ONE_LINE.strain(array([160, -110, 400, 5000, 10]) + 0j, 1.0, 0.8, 1.05)
    assert result.breach_kw[:2] == pytest.approx([200 - 173.20508, (1.1**2 - 1.05**2) / 0.002])
    assert result.lowest_pu[2:4] == pytest.approx([0.6, 0])
    assert (result.breach_kw[2:] > [200, 4000, -1]).all() and result.breach_kw[4] == 0
