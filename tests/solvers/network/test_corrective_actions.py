import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexday.settings.pricing import FeederLimits
from flexday.solvers.network.control_variables import ControlVariables, Reductions
from flexday.solvers.network.corrective_actions import best_corrective_actions
from flexday.solvers.network.inverters import Inverters
from flexday.solvers.network.limits import feeder_limits
from tests.feeder_cases import IEEE37, ONE_LINE

LIMITS = feeder_limits(ONE_LINE, FeederLimits())
UNDER, OVER = 0, 1
PER_KW, PER_KVAR = 2 / np.sqrt(5), 1 / np.sqrt(5)


def set_point(row, over_kva, output_kw=50.0, sd_kw=0.0, wholesale_per_mwh=100.0):
    """The curtailed kW and the kvar of a 100 kVA plant, in one interval in which `row` is exceeded."""
    plant = Inverters.at_risk(
        np.array([1]), np.array([100.0]), np.array([[output_kw]]), np.array([[sd_kw]]), 0.01
    )
    excess_kva = np.full((len(LIMITS.kinds), 1), -1e4)
    excess_kva[row] = over_kva
    levers = ControlVariables(plant, Reductions.none(1), ONE_LINE.ends, np.array([wholesale_per_mwh]), 5000)
    found = best_corrective_actions(LIMITS, levers, excess_kva)
    return found.curtailed_kw.item(), found.reactive_kvar.item()


def test_reactive_power_precedes_curtailment_and_needs_violation():
    assert set_point(OVER, -1) == (0, 0)
    assert set_point(OVER, 10) == pytest.approx((0, -10 / PER_KVAR))
    assert set_point(UNDER, 10) == pytest.approx((0, 10 / PER_KVAR))
    curtailed_kw, reactive_kvar = set_point(OVER, 60)
    assert curtailed_kw > 0 and PER_KW * curtailed_kw - PER_KVAR * reactive_kvar == pytest.approx(60)


def test_negative_price_curtails_unless_voltage_needs_support():
    assert set_point(UNDER, -100, wholesale_per_mwh=-5) == (50, 0)
    curtailed_kw, reactive_kvar = set_point(UNDER, -30, wholesale_per_mwh=-5)
    assert curtailed_kw == pytest.approx(43) and reactive_kvar > 0


def test_no_reactive_power_below_minimum_output():
    assert set_point(UNDER, 10, output_kw=6.9)[1] == set_point(UNDER, 10, output_kw=10, sd_kw=2)[1] == 0
    assert set_point(UNDER, 10, output_kw=7.1)[1] > 0


@settings(max_examples=40)
@given(
    st.sampled_from([UNDER, OVER]),
    st.floats(0, 150),
    st.floats(0, 100),
    st.floats(0, 0.3),
    st.floats(-50, 300),
)
def test_set_points_are_feasible_at_accepted_risk(row, over_kva, output_kw, spread, price):
    curtailed_kw, reactive_kvar = set_point(row, over_kva, output_kw, spread * output_kw, price)
    assert -1e-6 <= curtailed_kw <= output_kw + 1e-6
    if abs(reactive_kvar) > 1e-3:
        high_kw = min(output_kw * (1 + 2.326 * spread), 100) - curtailed_kw
        assert np.hypot(high_kw, reactive_kvar) <= 100 + 1e-4 and output_kw - curtailed_kw >= 7 - 1e-4


def test_violation_is_charged_once_per_branch():
    limits = feeder_limits(IEEE37, FeederLimits())
    levers = ControlVariables(Inverters.none(1), Reductions.none(1), IEEE37.ends, np.zeros(1), 5000)

    def shed_kw(*nodes):
        load_kw = 10.0 * np.isin(IEEE37.nodes, nodes)[:, None]
        excess_kva = np.where(
            np.array(limits.kinds)[:, None] == "undervoltage", limits.per_kw @ load_kw, -1e4
        )
        assert (excess_kva > 0).sum() == 35
        return best_corrective_actions(limits, levers, excess_kva).cost / 5000

    assert 8 < shed_kw("741") <= 10 + 1e-9
    assert 1.5 * shed_kw("741") < shed_kw("741", "724") <= 20 + 1e-9
