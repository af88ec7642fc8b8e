import numpy as np
import pytest

from flexday.settlement.baselines import (
    BaselineCase,
    best_baseline,
    control_group,
    high_four_of_five,
    ten_of_ten,
)

WINDOW = (np.arange(24) >= 17) & (np.arange(24) < 20)


def level_case(days_kw, today_kw, called=1):
    """Each meter draws one level all day: `days_kw` is [day, meter]. The first meters are the called ones."""
    days_kw, is_called = np.array(days_kw, float), np.arange(len(today_kw)) < called
    quiet_kw = np.repeat(days_kw.reshape(len(days_kw), -1, 1), 24, axis=2)
    return BaselineCase(
        quiet_kw, np.repeat(np.c_[today_kw].astype(float), 24, axis=1), WINDOW, is_called, ~is_called, 1.0
    )


@pytest.mark.parametrize(("today_kw", "expected_kw"), [(2.2, 2.2), (9, 2.4), (0, 1.6), (np.nan, 2)])
def test_ten_of_ten_takes_the_last_ten_quiet_days_and_caps_its_ratio(today_kw, expected_kw):
    case = level_case([50, 1, 3, 1, 3, np.nan, 1, 3, 1, 3, 1, 3], [today_kw])
    assert ten_of_ten(case)[0, 17] == pytest.approx(expected_kw)


def test_high_four_of_five_drops_the_lowest_day_and_adds_the_difference():
    case = level_case([50, 2, 4, 1, 6, 8], [5])
    case.today_kw[0, 13:16] = 5.5
    case.today_kw[0, 16:] = 99
    assert high_four_of_five(case)[0, 17] == pytest.approx(5 + 0.5)


def test_the_control_group_is_compared_on_the_customers_own_days():
    case = level_case([[2, 1, 3], [np.nan, 50, 50], [4, 3, 1]], [0, 2, 4])
    assert control_group(case)[0, 17] == pytest.approx(3 * 6 / 4)


def test_a_meter_without_quiet_days_has_no_baseline():
    assert np.isnan(best_baseline(level_case([np.nan, np.nan], [1]), "auto").load_kw).all()


@pytest.mark.parametrize("seed", range(3))
def test_when_evenings_move_together_the_control_group_is_chosen_and_finds_a_planted_cut(seed):
    random = np.random.default_rng(seed)
    load_kw = random.lognormal(0, 0.2, (16, 200, 24)) * np.where(WINDOW, random.uniform(1, 2, (16, 1, 1)), 1)
    called = np.arange(200) < 100
    today_kw = load_kw[-1] * np.where(called[:, None] & WINDOW, 0.8, 1)
    baseline = best_baseline(BaselineCase(load_kw[:-1], today_kw, WINDOW, called, ~called, 1.0), "auto")
    cells = np.ix_(called, WINDOW)
    assert baseline.method == "control_group"
    assert baseline.group_error < 0.03
    assert (baseline.load_kw - today_kw)[cells].sum() / load_kw[-1][cells].sum() == pytest.approx(
        0.2, abs=0.04
    )
