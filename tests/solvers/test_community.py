from dataclasses import replace
from itertools import groupby

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from flexday.settings.market import Solver
from flexday.solvers.community import battery
from flexday.solvers.community.dispatch import Resources, dispatch
from flexday.solvers.community.shifting import Headroom, returned
from flexday.solvers.community.vehicles import Fleet, spare_kw, with_charging
from flexday.solvers.highs import solve_model


def resources(room_kw, cost_per_mwh, **more):
    room_kw = np.array(room_kw, float)
    plain = {
        "least_kw": np.zeros(len(room_kw)),
        "on": np.zeros(room_kw.shape, bool),
        "limits": np.full((len(room_kw), 3), np.inf),
        "technology": np.full(len(room_kw), -1),
        "technology_kw": np.zeros((0, room_kw.shape[1])),
    }
    return Resources(room_kw, cost_per_mwh=np.c_[cost_per_mwh] + 0 * room_kw, **plain | more)


def served(case, *target_kw):
    return dispatch(case, np.array(target_kw, float), np.ones_like(case.room_kw), 3000)


@pytest.mark.parametrize("seed", range(20))
def test_the_merit_order_equals_the_linear_programme(seed):
    """Even seeds have totals by technology; odd ones give each kW an effect of its own."""
    random = np.random.default_rng(seed)
    room_kw, cost, target_kw = (
        random.uniform(0, 5, (30, 1)),
        random.uniform(0, 400, 30),
        random.uniform(0, 80, 1),
    )
    technology, total_kw = random.integers(-1, 3, 30), random.uniform(0, 20, (3, 1)) + 999 * (seed % 2)
    effect = random.uniform(0.1, 1, 30) if seed % 2 else np.ones(30)
    case = resources(room_kw, cost, technology=technology, technology_kw=total_kw)
    power_kw = dispatch(case, target_kw, effect[:, None], 350)[:, 0]
    best = linprog(
        [*cost, 350],
        A_ub=np.c_[technology == np.c_[:3], np.zeros(3)],
        b_ub=total_kw[:, 0],
        A_eq=[[*effect, 1]],
        b_eq=target_kw,
        bounds=[*((0, kw) for kw in room_kw[:, 0]), (0, None)],
    )
    assert power_kw == pytest.approx(best.x[:-1], abs=1e-6)


def test_a_target_above_what_exists_takes_everything():
    assert served(resources([[1], [2]], [5, 9]), 99).tolist() == [[1], [2]]


def test_a_relay_is_all_or_nothing_and_rests_when_its_hours_are_spent():
    limits = np.array([[np.inf, np.inf, 2], [np.inf] * 3])
    case = resources([[3] * 3, [5] * 3], [1, 9], least_kw=np.array([3.0, 0]), limits=limits)
    assert served(case, 1, 4, 1).tolist() == [[3, 3, 0], [0, 1, 1]]


@pytest.mark.parametrize("seed", range(20))
def test_no_customer_is_called_for_too_long_or_too_often(seed):
    random, on = np.random.default_rng(seed), np.zeros((4, 12), bool)
    on[np.arange(4), random.integers(0, 12, 4)] = True
    case = resources(np.ones((4, 12)), range(4), on=on, limits=np.tile([3, 2, np.inf], (4, 1)))
    power_kw = served(case, *random.integers(0, 4, 12))
    runs = [[len(list(run)) for called, run in groupby(row) if called] for row in on | (power_kw > 0)]
    assert power_kw.any() and max(map(max, runs)) <= 3 and max(map(len, runs)) <= 2


def one_call_each(customers, intervals, longest):
    limits = np.tile([longest, 1, np.inf], (customers, 1))
    return resources(np.ones((customers, intervals)), range(customers), limits=limits)


@pytest.mark.parametrize(
    ("need_kw", "longest", "expected_kw"),
    [
        ([2, 2, 2, 2, 5, 9], 2, [0, 0, 0, 0, 1, 1]),
        # The second worst is out of reach until the call has grown towards it.
        ([2, 2, 8, 3, 9, 2], 3, [0, 0, 1, 1, 1, 0]),
    ],
)
def test_a_scarce_call_goes_where_the_need_is_worst(need_kw, longest, expected_kw):
    assert served(one_call_each(1, 6, longest), *need_kw).tolist() == [expected_kw]


def test_two_calls_that_grow_into_one_free_a_call_for_the_next_worst():
    case = resources(np.ones((1, 7)), [1], limits=np.array([[3, 2, np.inf]]))
    assert served(case, 2, 0, 7, 0, 9, 3, 8).tolist() == [[0, 0, 1, 0, 1, 1, 1]]


def test_needs_that_can_all_be_met_in_turn_are():
    """A call on the two worst would leave both ends to the one call that is left."""
    assert served(one_call_each(2, 4, 2), 0.9, 1, 1, 0.9).sum(axis=0) == pytest.approx([0.9, 1, 1, 0.9])


@pytest.mark.parametrize("seed", range(20))
def test_scarce_calls_keep_every_bound_and_give_the_worst_need_all_there_is(seed):
    random = np.random.default_rng(seed)
    room_kw, need_kw = random.uniform(0.5, 1, (6, 16)), random.uniform(0, 5, 16)
    need_kw[worst := random.integers(16)] = 20
    limits, technology = np.tile([3, 2, 5], (6, 1)), np.array([0, 0, 0, -1, -1, -1])
    case = resources(room_kw, range(6), limits=limits, technology=technology, technology_kw=np.ones((1, 16)))
    power_kw = served(case, *need_kw)
    assert power_kw[:, worst].sum() == pytest.approx(1 + room_kw[3:, worst].sum())
    assert (power_kw <= room_kw + 1e-9).all() and (power_kw.sum(axis=0) <= need_kw + 1e-9).all()
    assert power_kw[:3].sum(axis=0).max() <= 1 + 1e-9
    for row in power_kw > 0:
        runs = [len(list(run)) for called, run in groupby(row) if called]
        assert max(runs, default=0) <= 3 and len(runs) <= 2 and sum(runs) <= 5


PACK = battery.Battery(5, 5, capacity_kwh=10, min_kwh=0, initial_kwh=10, efficiency=0.9, loss_kw=0)


def battery_case(worth_per_mwh, planned_kw=0.0, **changes):
    flat = np.ones(len(worth_per_mwh))
    return battery.BatteryCase(
        replace(PACK, **changes), planned_kw * flat, -9 * flat, 9 * flat, worth_per_mwh * flat, 1
    )


def test_a_full_battery_at_a_negative_price_never_charges_and_discharges_at_once():
    both_kw = {}
    for relaxed in (True, False):
        model = battery.build_model(battery_case([-200, -200, -200]))
        for variable in model.charging.values():
            variable.domain = pyo.UnitInterval if relaxed else pyo.Binary
        solve_model(model, Solver())
        both_kw[relaxed] = max(min(model.charge_kw[t].value, model.discharge_kw[t].value) for t in range(3))
    assert both_kw[True] > 1 and both_kw[False] < 1e-6


def test_a_battery_gives_what_it_can_charge_again():
    assert battery.extra_power_kw(battery_case([3000, 50]), Solver()) == pytest.approx([5 * 0.81, -5])


@pytest.mark.parametrize("seed", range(5))
def test_a_battery_keeps_its_limits_on_top_of_its_schedule(seed):
    planned_kw = np.array([0, -2, 0, 0, 1.62, 0])
    case = battery_case(np.random.default_rng(seed).normal(0, 200, 6), planned_kw, initial_kwh=4, min_kwh=1)
    stored_kwh = 4
    for power_kw in planned_kw + battery.extra_power_kw(case, Solver()):
        stored_kwh -= power_kw / 0.9 if power_kw > 0 else power_kw * 0.9
        assert abs(power_kw) <= 5 + 1e-5 and 1 - 1e-5 <= stored_kwh <= 10 + 1e-5
    assert stored_kwh == pytest.approx(4, abs=1e-5)


def fleet(stays, need_kwh, rate=3, shared_kw=np.inf):
    each = np.ones(len(stays))
    present = np.arange(6) < np.c_[stays]
    return Fleet(
        present,
        7 * each,
        7 * each,
        10 * each,
        2 * each,
        10 * each + need_kwh,
        each,
        rate * each,
        shared_kw,
        1,
    )


def charged(cars, avoid=()):
    return (-with_charging(cars, np.zeros(cars.present.shape), np.isin(np.arange(6), avoid), 0)).tolist()


def test_26_kwh_in_two_hours_at_7_kw_is_full_power_and_12_short():
    cars = fleet([2], 26)
    assert charged(cars, avoid=[0]) == [[7, 7, 0, 0, 0, 0]]
    assert cars.promised_kwh - cars.stored_kwh(-np.array(charged(cars))) == [12]


def test_charging_keeps_out_of_an_event_as_far_as_the_promise_allows():
    assert charged(fleet([4, 4], [14, 16]), avoid=[0, 1]) == [[0, 0, 7, 7, 0, 0], [2, 0, 7, 7, 0, 0]]


@pytest.mark.parametrize(
    ("stays", "rate", "first"), [([4, 4], [2, 5], 1), ([4, 3], [3, 3], 1), ([1, 4], [1, 5], 0)]
)
def test_shared_power_goes_by_urgency_then_record_then_departure(stays, rate, first):
    plan_kw = np.array(charged(fleet(stays, 7, np.array(rate), shared_kw=7)))
    assert plan_kw[first, 0] == 7 and plan_kw.sum(axis=0).max() == 7 and plan_kw.sum() == 14


@pytest.mark.parametrize("seed", range(20))
def test_giving_back_never_costs_a_promise(seed):
    random = np.random.default_rng(seed)
    cars = fleet(random.integers(1, 7, 5), random.uniform(-9, 25, 5), shared_kw=random.choice([10, np.inf]))
    cars, window = replace(cars, efficiency=np.full(5, 0.9)), np.isin(np.arange(6), [1, 2])
    idle_kw = np.zeros((5, 6))
    given_kw = spare_kw(cars, idle_kw, window)[:, None] * (window & cars.present)
    without, after = (cars.stored_kwh(with_charging(cars, kw, window, 0)) for kw in (idle_kw, given_kw))
    assert (after >= np.minimum(without, cars.promised_kwh) - 1e-9).all()
    assert (cars.stored_kwh(given_kw) >= 2 - 1e-9).all()


@pytest.mark.parametrize("seed", range(10))
def test_shifted_load_comes_back_in_its_window_and_breaks_no_limit(seed):
    random = np.random.default_rng(seed)
    limit_kva, loading = random.uniform(0, 2, (3, 12)), random.uniform(-0.2, 1, (3, 5))
    moved_kw, hours = random.uniform(0, 3, (5, 1)) * (np.arange(12) == 2), np.arange(12.0)
    headroom = Headroom(limit_kva.copy(), loading, np.ones((5, 12)))
    back_kw, left_kw = returned(headroom, moved_kw, hours - hours[:, None], (5, 8), random.random(12))
    assert back_kw.any() and set(np.flatnonzero(back_kw.any(axis=0))) <= {7, 8, 9, 10}
    assert (loading @ back_kw <= limit_kva + 1e-9).all() and back_kw.max() <= 1
    assert back_kw.sum(axis=1) + left_kw.sum(axis=1) == pytest.approx(moved_kw.sum(axis=1))
