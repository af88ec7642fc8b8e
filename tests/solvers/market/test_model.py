from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from flexday.errors import InputError
from flexday.solvers.market import search
from flexday.solvers.market.case import Scenarios
from flexday.solvers.market.model import FixedDecisions
from flexday.solvers.market.plan import mapped
from flexday.solvers.market.solve import solve_recourse, solve_schedule, solve_with_reference
from flexday.solvers.market.value_of_information import forecast_only_cost, foresight_cost, tail_cost
from tests.solvers.market.cases import random_grid, random_site, without_offers
from tests.solvers.market.checker import check_schedule, runs

EXACT = 0, 60
WHOLE_AND_DECOMPOSED = search.DECOMPOSE_ABOVE_ROWS, 0


def varied(make, seed):
    if make is random_site:
        return make(seed, batteries=int(seed % 4 == 0), units=2 * (seed % 5 == 0), needs=3 * (seed % 2))
    return make(seed, batteries=int(seed % 4 == 1), needs=2 * (seed % 5 == 0))


@pytest.mark.parametrize("make", [random_site, random_grid])
@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 5))])
def test_array_and_pyomo_models_agree_and_are_feasible(make, seed):
    case = varied(make, seed)
    fast, plain = solve_schedule(case, *EXACT), solve_with_reference(case, *EXACT)
    assert fast.report.status == plain.report.status == "optimal"
    assert check_schedule(case, fast) == pytest.approx(check_schedule(case, plain)) == plain.report.bound


@cache
def solved_exactly(seed):
    case = varied(random_grid, seed)
    return case, solve_schedule(case, *EXACT)


@pytest.mark.parametrize("most_rows", WHOLE_AND_DECOMPOSED)
@pytest.mark.parametrize("seed", range(4))
def test_rounding_gives_feasible_plan_and_valid_bound(seed, most_rows, monkeypatch):
    case, exact = solved_exactly(seed)
    monkeypatch.setattr(search, "DECOMPOSE_ABOVE_ROWS", most_rows)
    monkeypatch.setattr(search, "MAX_CALL_BINARIES", 0)
    monkeypatch.setattr(search.Search, "branch", lambda self: None)
    best, rounded = exact.report.objective, solve_schedule(case, 0.001, 60)
    assert 0.8 * best < rounded.report.bound <= best + 1e-4
    assert best - 1e-4 <= check_schedule(case, rounded) < 1.1 * best


@pytest.mark.parametrize("seed", range(8))
def test_component_rounding_is_feasible_and_near_optimal(seed, monkeypatch):
    case = replace(varied(random_site, seed), risk_weight=0.5 * (seed % 3 == 0))
    best, foreseen = solve_schedule(case, *EXACT).report.objective, foresight_cost(case, *EXACT)
    monkeypatch.setattr(search, "DECOMPOSE_ABOVE_ROWS", 0)
    assert solve_schedule(case, *EXACT).report.objective == pytest.approx(best)
    assert foresight_cost(case, *EXACT) <= foreseen + 1e-6
    monkeypatch.setattr(search.Search, "branch", lambda self: None)
    rounded = solve_schedule(case, *EXACT)
    # With a weight on risk, calls change which scenarios are the dearest, and so the prices that were fixed.
    near = 1.05 if case.risk_weight else 1.001
    assert rounded.report.bound - 1e-6 <= best <= check_schedule(case, rounded) + 1e-6 < near * best


def test_decomposed_medium_case_reaches_optimum(solved, monkeypatch):
    case, exact = solved
    monkeypatch.setattr(search, "DECOMPOSE_ABOVE_ROWS", 0)
    found = solve_schedule(case, *EXACT)
    assert found.report.status == "optimal"
    assert check_schedule(case, found) == pytest.approx(exact.report.objective)


@pytest.mark.parametrize(
    "select",
    [
        lambda plan: plan.day_ahead.units.output_mw,
        lambda plan: plan.day_ahead.units.up_mw,
        lambda plan: plan.day_ahead.calls.on,
        lambda plan: plan.real_time.calls.recovery_mw,
        lambda plan: plan.real_time.slack.spill_mw,
    ],
)
def test_checker_rejects_perturbed_plan(select, solved):
    case, schedule = solved
    plan = mapped(schedule.plan, np.copy)
    select(plan)[..., 3] += 1
    with pytest.raises(AssertionError):
        check_schedule(case, replace(schedule, plan=plan))


@pytest.fixture(scope="module")
def solved():
    case, schedule = solved_exactly(3)
    assert schedule.plan.real_time.calls.power_mw.any() and schedule.plan.day_ahead.calls.recovery_mw.any()
    return case, schedule


@pytest.mark.parametrize("seed", range(3))
def test_one_block_matches_brute_force(seed):
    case = without_offers(random_site(seed, intervals=9, blocks=1, needs=0), ["real_time"])
    price, terms = np.random.default_rng(seed).uniform(200, 600, 9), case.blocks.day_ahead
    blocks = replace(case.blocks, day_ahead=replace(terms, min_mw=terms.max_mw), firm_mw=terms.max_mw)
    case = replace(case, market=price, scenarios=case.forecast, blocks=blocks)

    def allowed(on):
        lengths = [length for called, length in runs(on) if called]
        fit = all(blocks.min_intervals[0] <= length <= blocks.max_intervals[0] for length in lengths)
        return fit and len(lengths) <= blocks.calls_per_day[0] and not (on * (terms.max_mw == 0)).any()

    saving = (price - terms.cost_per_mwh[0]) * terms.max_mw[0]
    net_mw = (case.forecast.load_mw - case.forecast.fixed_mw - case.forecast.farm_mw).ravel()
    expected = price @ net_mw - max(saving @ on for on in product([0, 1], repeat=9) if allowed(on))
    assert solve_schedule(case, *EXACT).report.objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("imbalance", "risk_weight", "position_kw"),
    [([300, 90], 0, 90), ([110, 0], 0, 50), ([np.nan, np.nan], 0, 50), ([np.nan, np.nan], 0.5, 90)],
)
def test_position_hedges_against_costlier_imbalance(imbalance, risk_weight, position_kw):
    def outcomes(probability, wind_kw, imbalance):
        wind_mw = np.reshape(wind_kw, (-1, 1, 1)) / 1000
        return Scenarios(np.array(probability), 0 * wind_mw + 0.1, 0 * wind_mw, wind_mw, np.c_[imbalance])

    case = replace(
        random_site(0, intervals=1, blocks=0, needs=0),
        market=np.array([100.0]),
        forecast=outcomes([1.0], [50], [np.nan]),
        scenarios=outcomes([0.4, 0.6], [10, 50], imbalance),
        risk_weight=risk_weight,
    )
    assert 1000 * solve_schedule(case, *EXACT).plan.day_ahead.position_mw.item() == pytest.approx(position_kw)


def test_lmp_equals_marginal_cost_of_load():
    case = without_offers(random_grid(1))
    found = solve_schedule(case, *EXACT)
    assert np.ptp(found.price_per_mwh, axis=0).max() > 1
    for bus in range(4):
        more_mw = 1e-3 * np.outer(np.arange(4) == bus, np.arange(case.intervals) == 2)
        loaded = {name: getattr(case, name) for name in ("forecast", "scenarios")}
        loaded = {name: replace(each, fixed_mw=each.fixed_mw - more_mw) for name, each in loaded.items()}
        rise = solve_schedule(replace(case, **loaded), *EXACT).report.objective - found.report.objective
        assert rise / 1e-3 / case.interval_hours == pytest.approx(found.price_per_mwh[bus, 2], abs=0.01)


@pytest.mark.parametrize("case", [random_site(1), random_grid(3)])
def test_vss_and_evpi_are_positive(case):
    cost = solve_schedule(case, *EXACT).report.objective
    assert foresight_cost(case, *EXACT) < cost < forecast_only_cost(case, *EXACT)


def test_foresight_cost_equals_mean_of_scenario_optima():
    case = random_site(3, needs=0)
    alone = [replace(case, scenarios=case.scenarios.only(index), outcome_known=True) for index in range(3)]
    costs = [solve_schedule(each, *EXACT).report.objective for each in alone]
    assert foresight_cost(case, *EXACT) == pytest.approx(case.scenarios.probability @ costs)


def test_foresight_cost_is_none_on_timeout():
    assert foresight_cost(random_grid(3), 0, 1e-9) is None


@pytest.mark.parametrize("most_rows", WHOLE_AND_DECOMPOSED)
def test_recourse_keeps_first_stage_and_past_calls(solved, most_rows, monkeypatch):
    case, planned = solved
    monkeypatch.setattr(search, "DECOMPOSE_ABOVE_ROWS", most_rows)
    known = replace(case, scenarios=case.scenarios.only(0))
    free = solve_recourse(known, FixedDecisions(planned.plan.day_ahead), *EXACT)
    assert check_schedule(known, free) == pytest.approx(planned.scenario_cost[0])

    other = mapped(planned.plan.real_time.calls, lambda values: values[1] * (np.arange(case.intervals) < 4))
    held = solve_recourse(known, FixedDecisions(planned.plan.day_ahead, other, open_from=4), *EXACT)
    assert check_schedule(known, held) > free.report.objective
    assert held.plan.real_time.calls.power_mw[0, :, :4] == pytest.approx(other.power_mw[:, :4])
    assert held.plan.day_ahead.units.output_mw == pytest.approx(planned.plan.day_ahead.units.output_mw)


def test_cvar_splits_boundary_scenario():
    assert tail_cost(np.array([10.0, 40, 20]), np.array([0.5, 0.1, 0.4]), 0.2) == pytest.approx(30)


@pytest.mark.parametrize("solve", [solve_schedule, solve_with_reference])
@pytest.mark.parametrize("case", [random_site(1), random_grid(3)])
def test_timeout_returns_feasible_fallback_without_calls(solve, case):
    found = solve(case, 0, 1e-9)
    assert found.report.status == "fallback" and not found.plan.day_ahead.calls.on.any()
    check_schedule(case, found)


@pytest.mark.parametrize("most_rows", WHOLE_AND_DECOMPOSED)
def test_timeout_returns_incumbent_and_bound(solved, most_rows, monkeypatch):
    case, best = solved
    monkeypatch.setattr(search, "DECOMPOSE_ABOVE_ROWS", most_rows)
    late = iter([0.0, 0.0])
    monkeypatch.setattr(search, "perf_counter", lambda: next(late, np.inf))
    found = solve_schedule(case, *EXACT)
    assert found.report.status == "stopped_early"
    assert found.report.bound < best.report.objective <= check_schedule(case, found)


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        (
            "network",
            {"to_bus": np.array([1, 2, 1, 2, 2]), "from_bus": np.array([0, 1, 2, 0, 0])},
            "grid: bus3",
        ),
        ("network", {"reactance_pu": np.array([1, 1, 0, 1, 1])}, "branch2 has zero reactance"),
        ("blocks", {"bus": np.array([0, -1, 0])}, "block1 is on a bus that"),
        ("units", {"min_mw": np.array([1, 1, 999])}, "unit2 has a minimum above its maximum"),
        ("scenarios", {"probability": np.array([0.5, 0.4])}, "sum to one.*0.9"),
    ],
)
def test_invalid_case_error_names_the_cause(part, change, message):
    case = random_grid(0)
    with pytest.raises(InputError, match=message):
        replace(case, **{part: replace(getattr(case, part), **change)})
