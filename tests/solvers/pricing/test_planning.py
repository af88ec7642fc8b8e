import numpy as np
import pytest

from flexday.settings.market import Solver
from flexday.settings.pricing import FeederLimits, Tariff
from flexday.solvers.network.power_flow import ac_flow
from flexday.solvers.pricing.planning import margin_cost, plan_feeder
from flexday.solvers.pricing.trust_region import best_prices
from tests.feeder_cases import IEEE37, flat, sampled_breaches, town_case, with_levers


def lowest_pu(case, outcome):
    return ac_flow(IEEE37, 1.0, *case.node_load(outcome.shift_kw, outcome.remedy)).voltage_pu.min()


@pytest.fixture(scope="module")
def limit_pu():
    """A voltage limit that binds: just above the lowest voltage of the unconstrained plan."""
    case, _ = town_case(60, 1.0)
    return lowest_pu(case, best_prices(case, flat(case), np.inf).outcome) + 0.001


def bound_case(limit_pu, spread, **risks):
    return town_case(60, 1.0, rules=FeederLimits(min_voltage_pu=limit_pu, **risks), spread=spread, pv_kva=200)


def planned(case):
    return plan_feeder(case, flat(case), Tariff(), Solver())


def test_loss_tightening_makes_plan_ac_feasible(limit_pu):
    case, _ = bound_case(limit_pu, 0)
    linear, checked = best_prices(case, flat(case), np.inf).outcome, planned(case).solution.outcome
    assert lowest_pu(case, linear) + 1e-4 < limit_pu <= lowest_pu(case, checked) < limit_pu + 0.0001


def test_ac_violation_triggers_another_round(limit_pu):
    case, _ = bound_case(limit_pu, 0)
    # Free energy draws load into a quiet hour, where the first round allows for too little loss.
    hour = np.argsort(case.circuit.excess_kva.max(axis=0))[-4]
    case = with_levers(case, wholesale_per_mwh=np.where(np.arange(24) == hour, -500.0, 150.0))
    plan = planned(case)
    assert plan.rounds > 1 and limit_pu <= lowest_pu(case, plan.solution.outcome)


def test_violation_rate_matches_risk_with_margins_and_is_half_without(limit_pu):
    (careful, errors), (bold, _) = bound_case(limit_pu, 0.05), bound_case(limit_pu, 0)
    rates = [
        sampled_breaches(planned(case), errors, FeederLimits(min_voltage_pu=limit_pu), 1000)["undervoltage"]
        for case in (careful, bold)
    ]
    assert 0.03 < rates[0] < 0.05 + 0.02 and 0.4 < rates[1] < 0.55


def test_value_rises_with_risk_by_margin_cost(limit_pu):
    plans = [planned(bound_case(limit_pu, 0.15, voltage_risk=risk)[0]) for risk in (0.01, 0.1, 0.5)]
    values = [plan.solution.outcome.value for plan in plans]
    assert values == sorted(set(values))
    cost = margin_cost(plans[0], flat(plans[0].case), Tariff(), Solver())
    assert cost == pytest.approx(values[-1] - values[0], rel=0.1)
