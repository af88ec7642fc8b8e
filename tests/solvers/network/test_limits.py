import numpy as np
import pytest

from tests.feeder_cases import IEEE37 as FEEDER
from tests.solvers.network.cases import KINDS, LIMITS, NODES, swept


def excess(load_kw, load_kvar):
    return LIMITS.in_own_unit(LIMITS.loading_kva(load_kw, load_kvar) - LIMITS.bound_kva[:, None])


def ac_voltage_pu(load_kw, load_kvar):
    return np.abs(swept(FEEDER, load_kw, load_kvar)[0])


@pytest.mark.parametrize("seed", range(3))
def test_linear_voltages_are_slightly_above_ac_voltages(seed):
    load_kw = np.random.default_rng(seed).uniform(0, 100, NODES)
    linear_pu = 0.98 - excess(load_kw[:, None], 0.4 * load_kw[:, None])[KINDS == "undervoltage", 0]
    true_pu = ac_voltage_pu(load_kw, 0.4 * load_kw)[1:]
    assert true_pu.min() < 0.975
    assert (linear_pu >= true_pu).all() and (linear_pu - true_pu).max() < 0.001


def test_export_causes_overvoltage():
    load_kw = np.full(NODES, -150.0)
    over_pu = excess(load_kw[:, None], np.zeros((NODES, 1)))[KINDS == "overvoltage", 0]
    assert over_pu.max() > 0
    assert 1.05 + over_pu == pytest.approx(ac_voltage_pu(load_kw, 0 * load_kw)[1:], abs=0.005)


@pytest.mark.parametrize("angle", np.linspace(0, 2 * np.pi, 17))
def test_line_polygon_is_inscribed_in_rating(angle):
    place = np.zeros((NODES, 1))
    place[FEEDER.nodes.index("701")] = np.sqrt(3) * 4.8 * 698
    sides = np.array(LIMITS.elements) == "799-701"
    assert excess(1.001 * place * np.cos(angle), 1.001 * place * np.sin(angle))[sides].max() > 0
    assert excess(0.96 * place * np.cos(angle), 0.96 * place * np.sin(angle))[sides].max() < 0
