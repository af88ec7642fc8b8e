import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexday.settings.market import Solver
from flexday.settings.pricing import FeederLimits, Tariff
from flexday.solvers.network.control_variables import ControlVariables, Reductions
from flexday.solvers.network.corrective_actions import best_corrective_actions
from flexday.solvers.network.inverters import Inverters, inverter_risk
from flexday.solvers.network.limits import feeder_limits
from flexday.solvers.network.power_flow import ac_flow
from flexday.solvers.pricing.planning import margin_cost, plan_feeder
from flexday.solvers.pricing.trust_region import best_prices
from tests.feeder_cases import IEEE37, ONE_LINE, flat, sampled_breaches, town_case, with_levers

LIMITS = feeder_limits(ONE_LINE, FeederLimits())
UNDER, OVER = 0, 1
PER_KW, PER_KVAR = 2 / np.sqrt(5), 1 / np.sqrt(5)


def remedy(row, over_kva, output_kw=50.0, sd_kw=0.0, wholesale_per_mwh=100.0):
    """For one interval and a plant of 100 kVA."""
    plant = Inverters.at_risk(
        np.array([1]), np.array([100.0]), np.array([[output_kw]]), np.array([[sd_kw]]), 0.01
    )
    excess_kva = np.full((len(LIMITS.kinds), 1), -1e4)
    excess_kva[row] = over_kva
    levers = ControlVariables(plant, Reductions.none(1), ONE_LINE.ends, np.array([wholesale_per_mwh]), 5000)
    found = best_corrective_actions(LIMITS, levers, excess_kva)
    return found.curtailed_kw.item(), found.reactive_kvar.item()


def test_reactive_power_comes_before_curtailment_and_neither_without_need():
    assert remedy(OVER, -1) == (0, 0)
    assert remedy(OVER, 10) == pytest.approx((0, -10 / PER_KVAR))
    assert remedy(UNDER, 10) == pytest.approx((0, 10 / PER_KVAR))
    curtailed_kw, reactive_kvar = remedy(OVER, 60)
    assert curtailed_kw > 0 and PER_KW * curtailed_kw - PER_KVAR * reactive_kvar == pytest.approx(60)


def test_a_negative_price_stops_a_plant_unless_the_voltage_needs_it():
    assert remedy(UNDER, -100, wholesale_per_mwh=-5) == (50, 0)
    curtailed_kw, reactive_kvar = remedy(UNDER, -30, wholesale_per_mwh=-5)
    assert curtailed_kw == pytest.approx(43) and reactive_kvar > 0


def test_below_seven_percent_there_is_no_reactive_power():
    assert remedy(UNDER, 10, output_kw=6.9)[1] == remedy(UNDER, 10, output_kw=10, sd_kw=2)[1] == 0
    assert remedy(UNDER, 10, output_kw=7.1)[1] > 0


@settings(max_examples=40)
@given(
    st.sampled_from([UNDER, OVER]),
    st.floats(0, 150),
    st.floats(0, 100),
    st.floats(0, 0.3),
    st.floats(-50, 300),
)
def test_set_points_can_be_followed_at_the_promised_risk(row, over_kva, output_kw, spread, price):
    curtailed_kw, reactive_kvar = remedy(row, over_kva, output_kw, spread * output_kw, price)
    assert -1e-6 <= curtailed_kw <= output_kw + 1e-6
    if abs(reactive_kvar) > 1e-3:
        high_kw = min(output_kw * (1 + 2.326 * spread), 100) - curtailed_kw
        assert np.hypot(high_kw, reactive_kvar) <= 100 + 1e-4 and output_kw - curtailed_kw >= 7 - 1e-4


def test_sampling_finds_the_risk_of_a_set_point():
    forecast_kw, sd_kw, limit_kw = np.array([[60, 60, 7], [10, 10, 1], [100, 60, 100.0]])
    risk = inverter_risk(
        forecast_kw, sd_kw, np.full(3, 100), limit_kw, np.full(3, 80), np.random.default_rng(0)
    )
    assert risk == pytest.approx([0.5, 0, 0.5], abs=0.04)


def test_a_breach_counts_once_along_a_path_and_for_each_separate_branch():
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


def lowest_pu(case, outcome):
    return ac_flow(IEEE37, 1.0, *case.node_load(outcome.shift_kw, outcome.remedy)).voltage_pu.min()


@pytest.fixture(scope="module")
def limit_pu():
    """Above the lowest voltage of a plan that need not mind it."""
    case, _ = town_case(60, 1.0)
    return lowest_pu(case, best_prices(case, flat(case), np.inf).outcome) + 0.001


def bound_case(limit_pu, spread, **risks):
    return town_case(60, 1.0, rules=FeederLimits(min_voltage_pu=limit_pu, **risks), spread=spread, pv_kva=200)


def planned(case):
    return plan_feeder(case, flat(case), Tariff(), Solver())


def test_the_plan_holds_under_ac_where_the_linear_plan_alone_does_not(limit_pu):
    case, _ = bound_case(limit_pu, 0)
    linear, checked = best_prices(case, flat(case), np.inf).outcome, planned(case).solution.outcome
    assert lowest_pu(case, linear) + 1e-4 < limit_pu <= lowest_pu(case, checked) < limit_pu + 0.0001


def test_a_breach_that_only_ac_finds_is_solved_for_again(limit_pu):
    case, _ = bound_case(limit_pu, 0)
    # Free energy draws load into a quiet hour, where the first round allows for too little loss.
    hour = np.argsort(case.circuit.excess_kva.max(axis=0))[-4]
    case = with_levers(case, wholesale_per_mwh=np.where(np.arange(24) == hour, -500.0, 150.0))
    plan = planned(case)
    assert plan.rounds > 1 and limit_pu <= lowest_pu(case, plan.solution.outcome)


def test_fresh_errors_break_a_limit_as_often_as_promised_and_without_margins_half_the_time(limit_pu):
    (careful, errors), (bold, _) = bound_case(limit_pu, 0.05), bound_case(limit_pu, 0)
    rates = [
        sampled_breaches(planned(case), errors, FeederLimits(min_voltage_pu=limit_pu), 1000)["undervoltage"]
        for case in (careful, bold)
    ]
    assert 0.03 < rates[0] < 0.05 + 0.02 and 0.4 < rates[1] < 0.55


def test_a_plan_is_worth_more_as_more_risk_is_accepted_and_the_difference_is_the_cost_of_margins(limit_pu):
    plans = [planned(bound_case(limit_pu, 0.15, voltage_risk=risk)[0]) for risk in (0.01, 0.1, 0.5)]
    values = [plan.solution.outcome.value for plan in plans]
    assert values == sorted(set(values))
    cost = margin_cost(plans[0], flat(plans[0].case), Tariff(), Solver())
    assert cost == pytest.approx(values[-1] - values[0], rel=0.1)
