"""Firm flexibility, against cases worked by hand, brute force and the plain MILP."""

from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

from flexday.errors import InputError
from flexday.settings import check_settings
from flexday.settings.categories import published_categories
from flexday.settings.events import Events
from flexday.solvers.offers.firm import search
from flexday.solvers.offers.firm.case import ShiftCase, Switching
from flexday.solvers.offers.firm.groups import GroupMembers, call_rules, delivered_share, shifts
from flexday.solvers.offers.firm.model import solve_day
from flexday.solvers.offers.firm.search import best_shifts
from flexday.solvers.offers.firm.sweep import (
    Consumers,
    SweepSettings,
    price_days,
    shift_case,
    sweep,
    together,
)
from flexday.solvers.offers.firm.willingness import WillingnessSamples, firm_willingness, sample_willingness

CATEGORIES = published_categories()
HOUSE = CATEGORIES["house without heating"]


def consumers(name):
    random = np.random.default_rng(len(name))
    base = random.uniform(50, 100, 24)
    return Consumers(name, CATEGORIES[name], base, base * random.uniform(0.4, 0.9, 24), base * 1.4)


def saving(case, change_kw):
    return -(case.change_per_mwh * change_kw).sum(axis=-1)


def random_case(random, hours, ramp_kw=np.inf):
    shortest = int(random.integers(1, 4))
    return ShiftCase(
        random.uniform(20, 75, (1, hours)) * random.choice([-1, 1], hours),
        random.uniform(0, 3, (1, hours)) * (random.random(hours) > 0.1),
        np.array([ramp_kw]),
        int(random.choice([3, 5, hours])),
        Switching(int(random.integers(0, 4)), shortest, shortest + int(random.integers(0, 3))),
    )


def brute_force(case):
    """The best saving over every pattern of off, less and more, each valued by an LP."""
    change, firm, rules = case.change_per_mwh[0], case.firm_kw[0], case.switching
    opened = set()
    for pattern in product((0, 1, -1), repeat=len(change)):
        runs = [(way, len(list(run))) for way, run in groupby(pattern) if way]
        if all(rules.min_hours <= length <= rules.max_hours for _, length in runs) and all(
            sum(way == side for way, _ in runs) <= rules.max_activations for side in (1, -1)
        ):
            opened.add(frozenset(np.flatnonzero(np.sign(change) == pattern)))
    block = np.arange(len(change)) // case.rebound_hours
    balance = (block == np.unique(block)[:, None]) * np.sign(change)
    return max(
        -linprog(
            -abs(change),
            A_eq=balance,
            b_eq=np.zeros(len(balance)),
            bounds=[(0, kw * (hour in hours)) for hour, kw in enumerate(firm)],
        ).fun
        for hours in opened
        if not any(hours < other for other in opened)
    )


def test_willingness_by_hand():
    sample = WillingnessSamples(np.array([[0.5]]), np.array([[10.0]]), np.array([[110.0]]))
    assert sample.willingness(np.array([0, 10, 35, -35, 110, 500]))[0] == pytest.approx(
        [0, 0, 0.0625, 0.0625, 0.5, 0.5]
    )


def test_saturated_firm_willingness_is_truncated_normal_quantile():
    wide = HOUSE.model_copy(update={"willingness_mean": 0.2, "willingness_sd": 0.3})
    samples = sample_willingness(wide, 225, np.random.default_rng(0), 50_000)
    for confidence in (0.5, 0.95):
        expected = stats.truncnorm.ppf(1 - confidence, -0.2 / 0.3, 0.8 / 0.3, 0.2, 0.3)
        assert firm_willingness(samples, np.array([1000.0]), confidence) == pytest.approx(expected, abs=0.004)


def test_prices_scale_with_the_flat_price():
    cheap, dear = (sample_willingness(HOUSE, flat, np.random.default_rng(0)) for flat in (100, 300))
    assert cheap.willingness(np.array([20.0])) == pytest.approx(dear.willingness(np.array([60.0])))


def test_interpolated_firm_willingness_is_close_to_the_exact():
    samples, changes = sample_willingness(HOUSE, 225, np.random.default_rng(0)), price_days(50, 225)
    assert firm_willingness(samples, changes, 0.9)[0] == pytest.approx(
        firm_willingness(samples, changes[0], 0.9), abs=1e-4
    )


@pytest.mark.parametrize("confidence", [0, 1, -0.1, 95, float("nan")])
def test_invalid_confidence_is_rejected(confidence):
    with pytest.raises(InputError, match="between 0 and 1"):
        firm_willingness(sample_willingness(HOUSE, 225, np.random.default_rng(0)), np.ones(1), confidence)
    with pytest.raises(InputError, match=r"offers\.confidence"):
        check_settings({"timezone": "UTC", "offers": {"confidence": confidence}})


def test_load_shift_by_hand():
    # One activation of two hours each way: hours 1 and 2 give 3 kWh, and the cheapest two hours take them.
    case = ShiftCase(
        np.array([[30.0, 50, 40, -20, -60, -40]]),
        np.array([[1.0, 1, 2, 5, 2, 5]]),
        np.array([np.inf]),
        6,
        Switching(1, 1, 2),
    )
    assert best_shifts(case)[0] == pytest.approx([0, -1, -2, 0, 2, 1])
    assert solve_day(case) == pytest.approx([0, -1, -2, 0, 2, 1])


@pytest.mark.parametrize("seed", range(25))
def test_search_and_milp_match_brute_force(seed):
    case = random_case(np.random.default_rng(seed), 7)
    best = brute_force(case)
    assert saving(case, best_shifts(case)) == pytest.approx(best, abs=1e-6)
    assert saving(case, solve_day(case)) == pytest.approx(best, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("rebound", ["daily", "strict"])
@pytest.mark.parametrize("name", ["house with heating", "chemical", "paper", "cottage", "bank"])
def test_search_matches_milp(name, rebound, monkeypatch):
    case = shift_case(consumers(name), SweepSettings(price_days(2, 180, seed=len(name)), 180, 0.9, rebound))
    plain = np.array([solve_day(case.on(day)) for day in range(2)])
    monkeypatch.delattr(search, "solve_day")
    assert best_shifts(case) == pytest.approx(plain, abs=1e-4)


def test_binding_ramp_is_respected():
    case = replace(random_case(np.random.default_rng(3), 12), switching=Switching(3, 1, 4), rebound_hours=12)
    slow = replace(case, ramp_kw=np.array([0.5]))
    change_kw = best_shifts(slow)[0]
    assert (
        max(abs(np.diff(change_kw.clip(0))).max(), abs(np.diff(change_kw.clip(None, 0))).max()) < 0.5 + 1e-6
    )
    assert 0 < saving(slow, change_kw) < saving(case, best_shifts(case))


def test_search_handles_tied_prices():
    change = np.array([[50.0] * 11 + [-50.0] * 13])
    case = ShiftCase(change, np.where(change > 0, 1.0, 0.83), np.array([np.inf]), 24, Switching(20, 1, 2))
    # Two hours in three may be on: 8 kWh of less load, against 9 x 0.83 of more.
    assert saving(case, best_shifts(case)) == pytest.approx(100 * 9 * 0.83)


@pytest.mark.parametrize("name", ["house with heating", "construction", "wood"])
def test_flexibility_falls_with_confidence_and_with_strict_rebound(name):
    study, people = SweepSettings(price_days(60, 180), 180, 0.5, "daily"), consumers(name)
    cases = [shift_case(people, replace(study, confidence=level)) for level in (0.5, 0.8, 0.98)]
    assert (np.diff([case.firm_kw for case in cases], axis=0) <= 0).all()
    savings = [saving(case, best_shifts(case)) for case in cases]
    assert (np.diff(savings, axis=0) < 0).all()

    strict = shift_case(people, replace(study, rebound="strict"))
    change_kw = best_shifts(strict)
    assert (saving(strict, change_kw) <= savings[0] + 1e-6).all()
    assert abs(change_kw.reshape(60, -1, strict.rebound_hours).sum(axis=2)).max() < 1e-9


@pytest.mark.parametrize("confidence", [0.5, 0.8, 0.98])
def test_achieved_confidence_meets_requested(confidence):
    study = SweepSettings(price_days(1000, 180), 180, confidence, "strict")
    achieved = together([sweep(consumers(name), study) for name in ("food", "public")]).achieved_confidence
    assert confidence - 0.01 < achieved < 1


def test_normal_quantile_is_overconfident_at_median():
    samples, fresh = (sample_willingness(HOUSE, 225, np.random.default_rng(seed), 50_000) for seed in (0, 1))
    change = np.array([45.0])
    held = {
        form: (fresh.willingness(change) >= firm_willingness(samples, change, 0.5, form)).mean()
        for form in ("sampled", "normal")
    }
    assert held == pytest.approx({"sampled": 0.5, "normal": 0.46}, abs=0.015)


def test_price_days_sum_to_zero_within_their_range():
    changes = price_days(100, 225)
    assert abs(changes.sum(axis=1)).max() < 1e-9 and 20 <= abs(changes).min() < abs(changes).max() <= 75


def test_delivered_share_is_weighted_by_noise():
    requested, delivered, noise = np.array([[10.0, 10, 10, 10], [0, 0, 30, 0], [0, 2.5, 0, 1000]])
    shares = delivered_share(np.arange(4), requested, delivered, noise, 5)
    assert shares == pytest.approx([0.5, 2 / 3, 1, 1, 1], abs=1e-4)


@pytest.mark.parametrize("per_hour", [1, 4])
def test_group_shift_is_within_member_bounds_and_energy_neutral(per_hour):
    random = np.random.default_rng(0)
    usual = random.uniform(1, 3, (9, 23 * per_hour))
    members = GroupMembers(np.arange(9) % 3, np.arange(9) % 2, 0.2 * usual, 0.4 * usual, 2 * usual)
    change = np.sin(np.arange(usual.shape[1]) / per_hour / 2 + np.arange(3)[:, None])
    less_kw, more_kw = shifts(members, [HOUSE, CATEGORIES["house with heating"]], change, per_hour)
    assert (less_kw <= 0.2 * usual + 1e-9).all() and (more_kw <= 0.4 * usual + 1e-9).all()
    assert not (less_kw * more_kw).any()
    for group in range(3):
        assert less_kw[group::3].sum() == pytest.approx(more_kw[group::3].sum()) != 0


def test_mixed_group_takes_strictest_call_rules():
    mixed = [CATEGORIES[name] for name in ("house with heating", "paper")]
    assert call_rules(mixed, Events(calls_per_day=5), 0.25) == {
        "min_intervals": 4,
        "max_intervals": 8,
        "calls_per_day": 3,
    }


def test_custom_categories_inherit_from_published():
    own = {"flat": "Apartment_without_heating", "dairy": {"like": "food", "max_hours": 3}}
    settings = check_settings({"timezone": "UTC", "offers": {"categories": own, "default_category": "flat"}})
    known = settings.offers.known_categories
    assert len(known) == 31 and known["flat"] == CATEGORIES["apartment without heating"]
    assert (known["dairy"].max_hours, known["dairy"].saturation_mean) == (3, 130)
    assert type(settings).model_validate_json(settings.model_dump_json()).offers == settings.offers


@pytest.mark.parametrize(
    ("offers", "message"),
    [
        ({"default_category": "cotage"}, "did you mean 'cottage'"),
        ({"categories": {"shop": "retial"}}, r"offers\.categories\.shop.*did you mean 'retail'"),
        ({"categories": {"shop": {"like": "retail", "max_hour": 2}}}, "did you mean 'max_hours'"),
        ({"categories": {"shop": {"like": "retail", "min_hours": 9}}}, r"min_hours \(9\) is above"),
        ({"categories": {"shop": {"max_hours": 2}}}, "willingness_mean.*missing"),
    ],
)
def test_invalid_category_error_names_the_cause(offers, message):
    with pytest.raises(InputError, match=message):
        check_settings({"timezone": "UTC", "offers": offers})
