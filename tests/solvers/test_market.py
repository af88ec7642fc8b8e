from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest

from flexday.settings.events import Events
from flexday.settings.market import Solver
from flexday.solvers.community.dispatch import call_order, event_numbers, split_target
from flexday.solvers.highs import solve_model
from flexday.solvers.market.case import FeederNeeds, MarketCase
from flexday.solvers.market.model import build_model, solve_schedule
from flexday.solvers.market.scenarios import Scenarios, forward_selection, make_scenarios, sampled_errors
from flexday.solvers.offers.blocks import curtail_offers, feeder_needs

EXACT = Solver(gap=0)
RULES = Events(min_hours=2, max_hours=3, calls_per_day=2)


def random_case(seed, intervals=14, blocks=3, scenarios=3):
    random = np.random.default_rng(seed)
    load_kw, pv_kw, wind_kw = random.uniform([[80], [0], [0]], [[120], [20], [60]], (3, intervals))
    day_ahead = random.uniform(-30, 200, intervals) + 500 * (random.random(intervals) < 0.15)
    noise = random.uniform(0.7, 1.3, (3, scenarios, intervals))
    imbalance = day_ahead + random.normal(0, 80, (scenarios, intervals)) + 900 * (noise[0] > 1.27)
    size_kw = random.uniform(2, 10, (blocks, intervals)) * (random.random((blocks, intervals)) < 0.95)
    cost = random.uniform(330, 450, (blocks, intervals))
    return MarketCase(
        load_kw,
        pv_kw,
        wind_kw,
        day_ahead,
        Scenarios(
            random.dirichlet(np.ones(scenarios)),
            *(noise * np.array([load_kw, pv_kw, wind_kw])[:, None]),
            imbalance,
        ),
        curtail_offers(size_kw, cost, np.arange(blocks) // 2, np.arange(blocks), RULES, 1.0),
        FeederNeeds((2, 3), random.uniform(-5, 15, 2), random.uniform(-0.2, 1, (2, blocks)), 5000),
        1.0,
    )


def keeps_call_rules(on):
    lengths = [len(list(run)) for is_on, run in groupby(on) if is_on]
    return len(lengths) <= 2 and all(2 <= length <= 3 for length in lengths)


def checked_cost(case, plan):
    """Assert every constraint on a returned plan, and price it."""
    offers, drawn, tiny = case.offers, case.scenarios, 1e-5
    curtailed = plan.curtail_kw.sum(axis=0)
    assert plan.position_kw + plan.wind_kw + case.pv_kw + curtailed == pytest.approx(case.load_kw)
    assert (plan.wind_kw >= -tiny).all() and (plan.wind_kw <= case.wind_kw + tiny).all()
    for power_kw in (plan.curtail_kw, *plan.real_time_curtail_kw):
        assert all(keeps_call_rules(row > tiny) for row in power_kw)
        assert ((power_kw <= tiny) | (power_kw >= 0.1 * offers.max_kw - tiny)).all()
    for first, then in offers.precedence:
        assert (
            (plan.curtail_kw[then] <= tiny) | (plan.curtail_kw[first] >= offers.max_kw[first] - tiny)
        ).all()

    cost = case.day_ahead_per_mwh @ plan.position_kw + (offers.cost_per_mwh * plan.curtail_kw).sum()
    for interval, excess, relief in zip(
        case.needs.intervals, case.needs.excess_kva, case.needs.relief, strict=True
    ):
        cost += 5000 * max(excess - relief @ plan.curtail_kw[:, interval], 0)
    for s, probability in enumerate(drawn.probability):
        top_up = plan.real_time_curtail_kw[s]
        assert (top_up <= plan.curtail_kw + tiny).all() and (
            top_up + plan.curtail_kw <= offers.max_kw + tiny
        ).all()
        assert (plan.spill_kw[s] >= -tiny).all() and (plan.spill_kw[s] <= drawn.wind_kw[s] + tiny).all()
        supply = (
            plan.position_kw
            + drawn.pv_kw[s]
            + drawn.wind_kw[s]
            - plan.spill_kw[s]
            + curtailed
            + top_up.sum(axis=0)
        )
        missing = drawn.load_kw[s] - supply
        assert plan.shortfall_kw[s] - plan.surplus_kw[s] == pytest.approx(missing, abs=tiny)
        both = np.stack([case.day_ahead_per_mwh, drawn.imbalance_per_mwh[s]])
        cost += probability * ((both * missing).max(axis=0).sum() + (offers.cost_per_mwh * top_up).sum())
    return cost / 1000


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_keeps_every_rule_costs_what_it_says_and_loses_nothing_to_pruning(seed):
    case = random_case(seed)
    plan, report = solve_schedule(case, EXACT)
    offered = case.offers.max_kw > 0
    unpruned = solve_model(build_model(case, offered, np.broadcast_to(offered, (3, *offered.shape))), EXACT)
    assert report.status == "optimal"
    assert checked_cost(case, plan) == pytest.approx(report.objective) == unpruned.objective


def test_the_random_cases_use_both_stages_of_calls():
    plans = [solve_schedule(random_case(seed), EXACT)[0] for seed in range(6)]
    assert any(plan.real_time_curtail_kw.any() for plan in plans)


@pytest.mark.parametrize("seed", range(5))
def test_one_block_matches_brute_force(seed):
    case = random_case(seed, intervals=9, blocks=1, scenarios=1)
    price = np.random.default_rng(seed).uniform(200, 600, 9)
    certain = Scenarios(
        np.ones(1), case.load_kw[None], case.pv_kw[None], case.wind_kw[None], price[None] - 1e3
    )
    case = replace(
        case,
        day_ahead_per_mwh=price,
        scenarios=certain,
        needs=FeederNeeds((), np.zeros(0), np.zeros((0, 1)), 1),
    )
    case = replace(case, offers=replace(case.offers, min_kw=case.offers.max_kw))
    saving = (price - case.offers.cost_per_mwh[0]) * case.offers.max_kw[0]
    allowed = [
        on for on in product([0, 1], repeat=9) if keeps_call_rules(on) and not (on * (saving == 0)).any()
    ]
    expected = price @ (case.load_kw - case.pv_kw - case.wind_kw) - max(saving @ on for on in allowed)
    assert solve_schedule(case, EXACT)[1].objective == pytest.approx(expected / 1000)


@pytest.mark.parametrize(
    ("imbalance", "position_kw"), [([300, 90], 90), ([110, 0], 50), ([np.nan, np.nan], 50)]
)
def test_the_position_leans_away_from_the_dearer_error(imbalance, position_kw):
    one, none = np.ones(1), np.zeros((0, 1))
    drawn = Scenarios(
        np.array([0.4, 0.6]),
        np.full((2, 1), 100.0),
        np.zeros((2, 1)),
        np.array([[10.0], [50]]),
        np.c_[imbalance],
    )
    offers = curtail_offers(none, none, np.zeros(0), np.zeros(0), RULES, 1.0)
    case = MarketCase(
        100 * one, 0 * one, 50 * one, 100 * one, drawn, offers, FeederNeeds((), np.zeros(0), none, 1), 1.0
    )
    assert solve_schedule(case, EXACT)[0].position_kw.item() == pytest.approx(position_kw)


def test_without_time_the_forecast_is_bought_and_nobody_is_called():
    case = random_case(0)
    plan, report = solve_schedule(case, Solver(time_limit_seconds=1e-9))
    assert report.status == "fallback"
    assert not plan.curtail_kw.any()
    assert checked_cost(case, plan) > solve_schedule(case, EXACT)[1].objective


@pytest.mark.parametrize("seed", range(5))
def test_forward_selection_matches_its_definition(seed):
    points, kept = np.random.default_rng(seed).normal(size=(25, 4)), []

    def distance(point, among):
        return min(np.linalg.norm(point - points[other]) for other in among)

    for _ in range(4):
        kept.append(min(range(25), key=lambda new: sum(distance(point, [*kept, new]) for point in points)))
    nearest = [min(kept, key=lambda other: distance(point, [other])) for point in points]
    chosen, probability = forward_selection(points, 4)
    assert chosen.tolist() == kept
    assert probability == pytest.approx([nearest.count(each) / 25 for each in kept])


def test_sampled_errors_have_the_published_spread_and_scenarios_keep_the_ratings():
    forecast = np.full((4, 6), 100.0)
    errors = sampled_errors(forecast, np.array([0, 1, 2, 5, 9, 14]), 1.0, seed=0)
    assert errors[:, :3].std(axis=(0, 1)) == pytest.approx([3, 3, 6, 10, 15, 20], rel=0.05)
    assert np.corrcoef(errors[:, 0, 0], errors[:, 0, 1])[0, 1] == pytest.approx(0.9, abs=0.03)
    drawn = make_scenarios(forecast, errors, pv_kva=0, wind_kva=105, count=10)
    assert (drawn.probability.sum(), drawn.pv_kw.max(), drawn.wind_kw.max()) == (pytest.approx(1), 0, 105)


def test_a_limit_with_room_is_a_need_only_if_calls_could_break_it():
    excess_kva, relief = np.array([[3.0], [-1], [-1], [-9]]), np.array([[1, 0.5], [1, 1], [-1, -1], [-1, -1]])
    needs = feeder_needs(excess_kva, relief, np.array([[1.0], [3]]), np.zeros(2, int), 1, 5000)
    assert (needs.excess_kva.tolist(), needs.relief.tolist()) == ([3, -1], [[0.625], [-1]])


def test_the_trusted_are_called_first_and_equals_take_turns():
    order = call_order(np.array([3.0, 5, 3, 1]), np.array([-1.0, -1, -4, -np.inf]), seed=0)
    requested_kw = split_target(np.array([3.0, 0, 99, 1]), np.full((4, 4), 2.0), order)
    assert order.tolist() == [1, 2, 0, 3]
    assert requested_kw.T.tolist() == [[0, 2, 1, 0], [0] * 4, [2] * 4, [0, 1, 0, 0]]
    assert event_numbers(requested_kw).tolist() == [1, 0, 2, 2]
