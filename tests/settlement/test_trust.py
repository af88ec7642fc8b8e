import numpy as np
import polars as pl
import pytest

from flexday.settings.events import Dispatch, Trust
from flexday.settlement import trust
from flexday.settlement.selection import Candidates, call_order, vehicles_called


def test_score_ignores_missing_components():
    parts = np.array([[2.0, 2], [4, 4], [3, 3], [5, np.nan]])
    rate, weight = trust.preliminary_rate(*parts, Trust())
    assert (rate.tolist(), weight.tolist()) == ([3.5, 3], [4, 3])
    assert trust.updated_rate(rate, weight, trust.rate_of(np.array([2, -1])), Trust()).tolist() == [3.8, 2.5]
    assert trust.level_of(np.array([1.49, 2.5, 5])).tolist() == [1, 3, 5]


def test_history_is_mean_of_last_five_matching_results():
    results = pl.DataFrame(
        {"meter_id": [*"aaaaaaa", "b"], "occasion": [*"xxxxxxy", "y"], "result": [5.0, 1, 1, 1, 1, 2, 5, 4]}
    )
    assert trust.records(results, "x").sort("meter_id").rows() == [("a", 1.2, 2), ("b", 4, 4)]


def test_noisy_result_is_shrunk_more():
    results = trust.shrunk_score(np.zeros(3), np.full(3, 5.0), np.full(3, 2.0), np.array([0.0, 1, 3]))
    assert results == pytest.approx([5, 3, 1.4])


def test_history_falls_back_on_other_weather_before_other_periods():
    cold, mild, unknown = (trust.occasion_of(True, "peak", degrees, Trust()) for degrees in (0, 10, np.nan))
    assert (cold, mild, unknown) == ("workday peak cold", "workday peak mild", "workday peak")
    occasions = [cold, mild, "day_off valley cold", unknown, "day_off valley cold"]
    results = pl.DataFrame({"meter_id": [*"aaabb"], "occasion": occasions, "result": [2.0, 3, 4, 5, 1]})
    assert trust.records(results, cold).sort("meter_id")["history"].to_list() == [2, 5]


def test_weights_reproduce_published_simple_score():
    weights = Trust(history_weight=0.4, last_event_weight=0.6, context_weight=0, location_weight=0)
    assert trust.preliminary_rate(*np.array([[2.0], [4], [1], [1]]), weights)[0] == pytest.approx(3.2)


def test_expected_share_is_shrunk_towards_site_mean():
    results = pl.DataFrame(
        {"meter_id": [*"aab"], "requested_kwh": 2.0, "delivered_kwh": [2.0, 2, 0], "noise_kwh": 0.0}
    )
    assert trust.expected_shares(results, pl.Series("meter_id", [*"abc"])) == pytest.approx(
        [5 / 6, 3 / 5, 0.75]
    )
    assert trust.expected_shares(results.clear(), pl.Series("meter_id", ["a"])) == [1]


@pytest.mark.parametrize(("noise_kwh", "share"), [(0, 0.2), (10, 0.5), (1e9, 0.8)])
def test_share_update_is_weighted_by_noise(noise_kwh, share):
    assert trust.updated_shares(np.array([0.8]), 10, 2.5, noise_kwh) == pytest.approx(share)


CANDIDATES = Candidates(
    rate=np.array([3.2, 5, 3.2, 1, 2, 3.1, 3.0]),
    last_called=np.array([-1, -1, -4, -np.inf, -1, -1, -1]),
    pledged_kw=np.array([1, 1, 1, 9, 9, 8, 9.0]),
    bid_per_mwh=np.array([np.nan, 50, np.nan, 90, np.nan, np.nan, np.nan]),
)


@pytest.mark.parametrize(
    ("rule", "order"),
    [
        ("basic", [1, 2, 0, 5, 6, 4, 3]),
        ("cost", [3, 1, 2, 0, 5, 6, 4]),
        ("clustering", [1, 5, 6, 2, 0, 4, 3]),
    ],
)
def test_call_order_follows_rule_and_rotates_ties(rule, order):
    assert call_order(CANDIDATES, Dispatch(rule=rule), seed=0).tolist() == order


def test_vehicle_selection_matches_worked_example():
    offer_kw = np.array([3.511, 1.575, 1.184, 1.717, 2.668])
    called = vehicles_called(offer_kw, np.arange(1.0, 6), np.full(5, 4.0), target_kw=5.344, hours=0.25)
    assert called.tolist() == [False, False, True, True, True]
    figures = offer_kw[called].sum(), 0.1515 * offer_kw[called].sum(), 0.1515 * offer_kw[~called].sum()
    assert np.round(figures, 3).tolist() == [5.569, 0.844, 0.771]


@pytest.mark.parametrize(("hours", "called"), [(0.25, [True, False]), (2, [False, True])])
def test_short_stays_serve_fast_events_and_long_stays_slow_ones(hours, called):
    assert vehicles_called(np.ones(2), np.full(2, 4.0), np.array([1.0, 12]), 1, hours).tolist() == called
