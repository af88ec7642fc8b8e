from itertools import combinations
from typing import get_args

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2_contingency

from flexday.settings.events import GroupCount, Grouping, Pay
from flexday.settlement import classifiers, explainability, groups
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
def test_three_planted_groups_are_found(method, count):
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
def test_too_few_different_customers_are_still_grouped(values, expected, count):
    assert groups.cluster_customers(np.array(values)[:, None], "k_means", count)[0].tolist() == expected


@pytest.mark.parametrize("classifier", ["tree", "neighbours", "neural_network"])
def test_whoever_gives_most_gets_the_best_level_and_a_classifier_assigns_the_same(classifier):
    levels = clustered_levels(POINTS[:, 0], Pay())
    assert levels.tolist() == (1 + 2 * TRUTH).tolist()
    assigned = classified_levels(
        np.array([9, np.nan, 4.5, -1]), POINTS[:, 0], levels, Pay(classifier=classifier)
    )
    assert assigned.tolist() == [5, 1, 3, 1]


def test_the_held_out_rows_are_later_and_of_other_customers():
    days, meter_ids = np.repeat(np.arange(10), 30), pl.Series([f"m{n}" for n in range(30)] * 10)
    fit, test, tested = classifiers.held_out(days, meter_ids)
    assert days[fit].max() < days[test].min() and tested == 10
    assert not set(meter_ids.filter(fit)) & set(meter_ids.filter(test))


@pytest.mark.parametrize("signal", [True, False])
def test_a_model_beats_the_rule_only_where_there_is_something_to_learn(signal):
    random = np.random.default_rng(0)
    known = pl.DataFrame({"size": random.random(300), "other": random.random(300)})
    result = 1 + 4 * known["size"] if signal else 1 + 4 * random.random(300) ** 4
    answer = classifiers.answers(pl.DataFrame({"result": result}), "newcomer_rate")
    best, *others = classifiers.train(
        known, answer, "newcomer_rate", np.arange(300) < 200, np.arange(300) >= 200, 100
    )
    assert (best.beats_rule, len(others)) == (signal, 2)
    assert best.importance["feature"][0] == "size" or not signal


def test_an_adjusted_residual_is_the_root_of_chi_squared():
    heated, answer = np.repeat([1.0, 1, 0, 0], [30, 10, 20, 40]), np.repeat([5, 1, 5, 1], [30, 10, 20, 40])
    best = explainability.subgroups(pl.DataFrame({"heated": heated}), answer).row(0, named=True)
    assert (best["subgroup"], best["answer"], best["expected"]) == ("heated", 5, 20)
    chi_squared = chi2_contingency([[30, 10], [20, 40]], correction=False).statistic
    assert best["adjusted_residual"] == pytest.approx(np.sqrt(chi_squared))
