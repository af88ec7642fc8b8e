import numpy as np
import pytest
from scipy import stats

from flexday.solvers.market import scenarios
from flexday.solvers.market.scenarios import (
    PowerCurves,
    forward_selection,
    sampled_errors,
    standardised,
    wind_speeds,
)

CURVE = PowerCurves(*np.array([[20.0], [3], [12], [25]]))


def directly(points, count, probability):
    """Forward selection as it is defined."""
    distance, kept = np.linalg.norm(points[:, None] - points, axis=-1), []
    for _ in range(count):
        kept.append(min(range(len(points)), key=lambda new: probability @ distance[[*kept, new]].min(axis=0)))
    return kept, np.bincount(distance[kept].argmin(axis=0), probability)


@pytest.mark.parametrize("seed", range(8))
def test_forward_selection_matches_its_definition(seed, monkeypatch):
    monkeypatch.setattr(scenarios, "DISTANCES_AT_ONCE", 60 * (1 + seed))
    random = np.random.default_rng(seed)
    points, weights = random.normal(size=(60, 4)), random.dirichlet(np.ones(60)) if seed % 2 else None
    expected = directly(points, 6, np.full(60, 1 / 60) if weights is None else weights)
    kept, probability = forward_selection(points, 6, weights)
    assert (kept.tolist(), probability) == (expected[0], pytest.approx(expected[1]))


@pytest.mark.parametrize(
    ("points", "probability"), [([[1.0], [5], [1], [1]], [0.75, 0.25]), (np.zeros((4, 0)), [1])]
)
def test_duplicate_scenarios_are_merged(points, probability):
    assert forward_selection(np.array(points), 3)[1].tolist() == probability


def test_standardisation_removes_units():
    days = np.random.default_rng(0).normal(size=(50, 3, 4)) * np.array([[1], [1000], [0]])
    assert standardised(days, np.zeros((3, 4))).reshape(50, 2, 4).std(axis=(0, 2)) == pytest.approx([1, 1])


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_wind_speeds_are_rayleigh_and_autocorrelated(correlation):
    speeds = wind_speeds(np.array([[5.0, 9]]), correlation, np.random.default_rng(0))[:, 0]
    assert len(speeds) == 10_000
    for drawn, mean in zip(speeds.T, (5, 9), strict=True):
        assert stats.kstest(drawn, stats.rayleigh(scale=0.798 * mean).cdf).pvalue > 0.01
    assert stats.spearmanr(*speeds.T).statistic == pytest.approx(
        6 / np.pi * np.arcsin(correlation / 2), abs=0.03
    )


def test_power_curve_and_expected_output():
    assert CURVE.power_mw(np.array([[2.9, 7.5, 12, 24.9, 25]])).tolist() == [[0, 10, 20, 20, 0]]
    mean_mw = stats.rayleigh(scale=0.798 * 8).expect(lambda v: 20 * min((v - 3) / 9, 1), lb=3, ub=25)
    assert CURVE.expected_mw(np.array([[8.0]])).item() == pytest.approx(mean_mw, rel=2e-3)


def test_sampled_errors_have_the_published_spread():
    lead_hours = np.array([0, 1, 2, 5, 9, 14])
    errors = sampled_errors(np.full((3, 6), 100.0), lead_hours, 0.9, np.random.default_rng(0), 1000)
    assert errors.std(axis=(0, 1)) == pytest.approx([3, 3, 6, 10, 15, 20], rel=0.05)
    assert np.corrcoef(errors[:, 0, 0], errors[:, 0, 1])[0, 1] == pytest.approx(0.9, abs=0.03)
