from itertools import groupby

import numpy as np
import pytest
from scipy.optimize import linprog

from flexday.solvers.community.dispatch import DispatchResources, dispatch


def resources(room_kw, cost_per_mwh, **more):
    room_kw = np.array(room_kw, float)
    plain = {
        "least_kw": np.zeros(len(room_kw)),
        "on": np.zeros(room_kw.shape, bool),
        "limits": np.full((len(room_kw), 3), np.inf),
        "technology": np.full(len(room_kw), -1),
        "technology_kw": np.zeros((0, room_kw.shape[1])),
    }
    return DispatchResources(room_kw, cost_per_mwh=np.c_[cost_per_mwh] + 0 * room_kw, **plain | more)


def served(case, *target_kw):
    return dispatch(case, np.array(target_kw, float), np.ones_like(case.room_kw), 3000)


@pytest.mark.parametrize("seed", range(20))
def test_merit_order_matches_lp(seed):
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


def test_excess_target_dispatches_everything():
    assert served(resources([[1], [2]], [5, 9]), 99).tolist() == [[1], [2]]


def test_relay_is_all_or_nothing_within_its_hours():
    limits = np.array([[np.inf, np.inf, 2], [np.inf] * 3])
    case = resources([[3] * 3, [5] * 3], [1, 9], least_kw=np.array([3.0, 0]), limits=limits)
    assert served(case, 1, 4, 1).tolist() == [[3, 3, 0], [0, 1, 1]]


@pytest.mark.parametrize("seed", range(20))
def test_calls_respect_duration_and_count_limits(seed):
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
def test_scarce_call_serves_largest_target(need_kw, longest, expected_kw):
    assert served(one_call_each(1, 6, longest), *need_kw).tolist() == [expected_kw]


def test_merging_two_calls_frees_one():
    case = resources(np.ones((1, 7)), [1], limits=np.array([[3, 2, np.inf]]))
    assert served(case, 2, 0, 7, 0, 9, 3, 8).tolist() == [[0, 0, 1, 0, 1, 1, 1]]


def test_time_order_is_kept_when_it_meets_all_targets():
    """A call on the two worst would leave both ends to the one call that is left."""
    assert served(one_call_each(2, 4, 2), 0.9, 1, 1, 0.9).sum(axis=0) == pytest.approx([0.9, 1, 1, 0.9])


@pytest.mark.parametrize("seed", range(20))
def test_scarce_calls_respect_bounds_and_prioritise_largest_target(seed):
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
