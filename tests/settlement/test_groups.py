from itertools import combinations
from typing import get_args

import numpy as np
import pytest
from scipy.optimize import minimize

from flexday.settings.events import GroupCount, Grouping, Pay
from flexday.settlement import groups
from flexday.settlement.schemes import classified_levels, clustered_levels

TRUTH = np.repeat([0, 1, 2], 15)
POINTS = (5.0 * TRUTH + np.random.default_rng(0).normal(0, 0.4, 45))[:, None]


@pytest.mark.parametrize(
    ("method", "count"),
    [
        *((method, "silhouette") for method in get_args(Grouping)),
        *(("hierarchical", n) for n in get_args(GroupCount)[1:]),
    ],
)
def test_clustering_recovers_planted_groups(method, count):
    found, centres = groups.cluster_customers(POINTS, method, count)
    assert found.tolist() == TRUTH.tolist()
    assert centres.ravel() == pytest.approx([0, 5, 10], abs=0.4)


def test_k_medoids_equals_brute_force():
    points = POINTS[::4]
    best = min(combinations(points[:, 0], 3), key=lambda three: np.abs(points - three).min(axis=1).sum())
    found = groups.k_medoids(points, 3)[:, 0]
    assert np.abs(points - found).min(axis=1).sum() == pytest.approx(np.abs(points - best).min(axis=1).sum())


def test_fuzzy_c_means_minimises_its_objective():
    points = np.array([[0.0], [1], [3], [6], [7.5]])
    best = minimize(
        lambda centres: (1 / (1 / (points - centres) ** 2).sum(axis=1)).sum(), [0.5, 6.5], tol=1e-10
    )
    assert np.sort(groups.fuzzy_c_means(points, 2).ravel()) == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("count", get_args(GroupCount))
@pytest.mark.parametrize(("values", "expected"), [([], []), ([2.0] * 9, [0] * 9), ([3.0, 1, 3], [1, 0, 1])])
def test_clustering_handles_few_distinct_points(values, expected, count):
    assert groups.cluster_customers(np.array(values)[:, None], "k_means", count)[0].tolist() == expected


@pytest.mark.parametrize("classifier", ["tree", "neighbours", "neural_network"])
def test_levels_rise_with_delivery_and_classifiers_agree(classifier):
    levels = clustered_levels(POINTS[:, 0], Pay())
    assert levels.tolist() == (1 + 2 * TRUTH).tolist()
    assigned = classified_levels(
        np.array([9, np.nan, 4.5, -1]), POINTS[:, 0], levels, Pay(classifier=classifier)
    )
    assert assigned.tolist() == [5, 1, 3, 1]
