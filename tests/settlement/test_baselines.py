from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from flexday.settings.events import Baselines
from flexday.settlement import baselines
from flexday.settlement.baselines import BaselineCase, control_load
from flexday.settlement.placebo import baseline_flags, best_baseline, settlement_baseline

WINDOW = (np.arange(24) >= 17) & (np.arange(24) < 20)


def case_of(load_kw, control_kw=np.nan, temperature_c=np.nan):
    """From [day, meter, hour] load on consecutive days. The other two are [day, hour], or one value a day."""
    days = len(load_kw)
    control_kw, temperature_c = (
        np.broadcast_to(np.c_[each], (days, 24)) for each in (control_kw, temperature_c)
    )
    return BaselineCase(
        load_kw, control_kw, temperature_c, 1 + np.arange(days), 17.0 - np.arange(24), WINDOW, Baselines()
    )


def level_case(days_kw, today_kw, **more):
    """One meter that draws one level all day."""
    return case_of(np.repeat(np.array([*days_kw, today_kw], float)[:, None, None], 24, axis=2), **more)


def town_case(seed, cut=1.0, rise=1.0, noise=0.2):
    """A hundred called homes and a hundred controls, whose evenings move together."""
    random = np.random.default_rng(seed)
    load_kw = random.lognormal(0, noise, (16, 200, 24)) * np.where(
        WINDOW, random.uniform(1, 2, (16, 1, 1)), 1
    )
    usual_kwh = load_kw[-1, :100, WINDOW].sum()
    load_kw[-1, :100, 17:20] *= cut
    load_kw[-1, :100, 13:17] *= rise
    return case_of(load_kw[:, :100], control_load(load_kw[:, 100:], 20)), usual_kwh


@pytest.mark.parametrize(("today_kw", "expected_kw"), [(2.2, 2.2), (9, 2.4), (0, 1.6), (np.nan, 2)])
def test_ten_of_ten_uses_last_ten_non_event_days_and_caps_ratio(today_kw, expected_kw):
    case = level_case([50, 1, 3, 1, 3, np.nan, 1, 3, 1, 3, 1, 3], today_kw)
    assert baselines.ten_of_ten(case) == pytest.approx(np.full((1, 3), expected_kw))


def test_high_four_of_five_drops_the_lowest_day_and_adds_the_difference():
    case = level_case([50, 2, 4, 1, 6, 8], 5)
    case.load_kw[-1, 0, 13:16], case.load_kw[-1, 0, 16:] = 5.5, 99
    assert baselines.high_four_of_five(case)[0, 0] == pytest.approx((2 + 4 + 6 + 8) / 4 + 0.5)


def test_high_five_of_ten_takes_the_upper_half_and_its_ratio_can_be_switched_off():
    case = level_case([50, 1, 10, 2, 9, 3, 8, 4, 7, 5, 6], 99)
    case.load_kw[-1, 0, 13:15] = 8.8
    assert baselines.high_five_of_ten(case)[0, 0] == pytest.approx(8 * 1.1)
    unadjusted = replace(case, rules=Baselines(long_high_adjustment_hours=(0, 0)))
    assert baselines.high_five_of_ten(unadjusted)[0, 0] == pytest.approx(8)


def test_control_group_uses_customers_own_days():
    case = level_case([2, np.nan, 4], 0, control_kw=[2, 50, 2, 3])
    assert baselines.control_group(case)[0, 0] == pytest.approx(3 * 3 / 2)


def test_regression_by_hand():
    """Days of 0 and 10 degrees are -1 and +1 in the ridge's units, so the slope is -4 / (2 + 1) of them."""
    case = level_case([6, 2], 0, temperature_c=[0, 10, -5])
    case = replace(case, rules=Baselines(half_life_days=1e12))
    assert baselines.regression(case)[0, 0] == pytest.approx(4 + 2 * 4 / 3)


def test_regression_equals_scikit_learns_ridge():
    random = np.random.default_rng(0)
    load_kw, control_kw, degrees = random.uniform(1, 3, 21), random.uniform(1, 2, 21), random.normal(5, 4, 21)
    load_kw[[3, 11]] = np.nan
    known, weights = np.flatnonzero(~np.isnan(load_kw[:-1])), 0.5 ** ((20 - np.arange(21)) / 7)
    relative = control_kw / control_kw[10:20].mean()
    prior_kw = np.average(load_kw[known], weights=weights[known]) * relative
    features = np.c_[relative / 0.2, degrees / 5, (np.arange(21) % 7 == 6) / 2]
    ridge = Ridge(alpha=1).fit(features[known], (load_kw - prior_kw)[known], weights[known])
    case = level_case(load_kw[:-1], 0, control_kw=control_kw, temperature_c=degrees)
    assert baselines.regression(case)[0, 0] == pytest.approx(prior_kw[-1] + ridge.predict(features[-1:])[0])


def test_exporter_delivery_is_signed():
    case = level_case([-3, -3, -3], -3)
    case.load_kw[-1, 0, WINDOW] = -6
    assert best_baseline(case, "auto").load_kw - case.load_kw[-1][:, WINDOW] == pytest.approx(3)


def test_control_load_is_robust_to_missing_meter():
    load_kw = np.array([1, 2, 3.0])[:, None, None] * np.array([1, 1, 1, 1, 6.0])[None, :, None]
    load_kw[1, 4] = np.nan
    assert control_load(load_kw, 4)[:, 0] == pytest.approx([2, 4, 6], rel=0.005)
    assert np.isnan(control_load(load_kw, 5)[1, 0])


@pytest.mark.parametrize("days_kw", [[np.nan, np.nan], []])
def test_meter_without_non_event_days_has_no_baseline(days_kw):
    baseline, flags = settlement_baseline(level_case(days_kw, 1), "auto")
    assert np.isnan(baseline.load_kw).all() and flags.stale.all()


@pytest.mark.parametrize("seed", range(3))
def test_auto_uses_controls_and_recovers_planted_reduction(seed):
    case, usual_kwh = town_case(seed, cut=0.8)
    baseline, flags = settlement_baseline(case, "auto")
    assert baseline.method in ("control_group", "regression")
    assert baseline.group_error < 0.03 and not flags.group_inflated
    assert (baseline.load_kw - case.load_kw[-1][:, WINDOW]).sum() / usual_kwh == pytest.approx(0.2, abs=0.04)


def test_group_inflation_is_flagged_and_neutralised():
    honest, gamed = (
        settlement_baseline(town_case(0, rise=rise)[0], "high_four_of_five") for rise in (1, 1.3)
    )
    assert gamed[1].group_inflated
    assert gamed[0].load_kw.sum() == pytest.approx(honest[0].load_kw.sum(), rel=0.02)


def test_single_inflated_meter_is_flagged_alone():
    case, _ = town_case(0, noise=0.02)
    case.load_kw[-1, 7, 13:17] *= 1.3
    flags = baseline_flags(case)
    assert np.flatnonzero(flags.inflated).tolist() == [7] and not flags.group_inflated


@pytest.mark.parametrize(("called_days", "stale"), [(13, False), (14, True)])
def test_baseline_is_stale_after_two_weeks_of_calls(called_days, stale):
    assert baseline_flags(level_case([1] * 5 + [np.nan] * called_days, 1)).stale.tolist() == [stale]
