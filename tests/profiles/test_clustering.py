import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import norm
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from flexday.profiles import original_rules
from flexday.profiles.classes import Classes
from flexday.profiles.clustering import SlidingWindow, cluster_day
from flexday.profiles.density import DecisionGraph, published_density
from flexday.profiles.estimator import ProfileClasses
from flexday.profiles.representatives import representatives, structure_distance
from flexday.profiles.validity import running_statistics
from flexday.settings.profiles import Profiles
from tests.profiles.test_classes import planted


def blobs(centres, seed, each=60):
    """Points in a plane, where the published density still means something."""
    truth = np.repeat(np.arange(len(centres)), each)
    return np.array(centres, float)[truth] + np.random.default_rng(seed).normal(
        0, 0.3, (len(truth), 2)
    ), truth


def offline(shapes, labels, centres):
    """iDB and iXB from their definitions."""
    classes = range(len(centres))
    spread = [np.linalg.norm(shapes[labels == k] - centres[k], axis=1).mean() for k in classes]
    gap = cdist(centres, centres)
    worst = [max((spread[k] + spread[m]) / gap[k, m] for m in classes if m != k) for k in classes]
    return np.mean(worst), ((shapes - centres[labels]) ** 2).sum() / (len(shapes) * gap[gap > 0].min() ** 2)


@pytest.mark.parametrize("rules", ["guarded", "published"])
def test_running_validity_equals_the_offline_values_through_splits_and_a_sliding_window(rules):
    settings, before, kinds = Profiles(window_days=3, class_rules=rules), None, []
    window = SlidingWindow(np.zeros((0, 2)), np.zeros(0, int), np.zeros(0, int))
    for day in range(10):
        shapes, kept = blobs([(3, 3), (9, 3), (3, 9)][: 2 + (day > 4)], day)[0], window.days > day - 3
        window = SlidingWindow(
            np.vstack([window.shapes[kept], shapes]),
            np.append(window.days[kept], np.full(len(shapes), day)),
            np.append(window.labels[kept], np.full(len(shapes), -1)),
        )
        update = cluster_day(before, window, settings)
        before, window = update.clustering, SlidingWindow(window.shapes, window.days, update.labels)
        centres, kinds = before.classes.centres, kinds + [change.kind for change in update.changes]
        running = before.tallies.davies_bouldin(centres), before.tallies.xie_beni(centres)
        assert running == pytest.approx(offline(window.shapes, update.labels, centres), rel=1e-12)
    assert "split" in kinds


def test_the_sums_of_a_class_that_did_not_move_are_carried_and_not_computed_again():
    classes, days, labels = (
        Classes(np.array([4, 7]), np.array([[0.0], [10]]), 8),
        np.array([1, 1, 2, 2]),
        np.array([0, 1, 0, 1]),
    )
    before = running_statistics(None, [], classes, np.array([[1.0], [11], [2], [12]]), days, labels)
    after = running_statistics(before, [4], classes, np.array([[5.0], [15], [3], [13]]), days + 1, labels)
    assert after.sums[:, :, 1].tolist() == [[2, 5], [3, 3]]


def test_the_published_density_and_separation_match_a_direct_computation():
    points = blobs([(0, 0), (3, 1)], 0, each=15)[0]
    bandwidth = points.std(axis=0) * 30 ** (-1 / 6)
    direct = np.array([norm.pdf((points - point) / bandwidth).prod(axis=1).sum() for point in points])
    graph, distance = DecisionGraph.of(points, published_density(points)), cdist(points, points)
    np.testing.assert_allclose(graph.density, 2 * np.pi * direct[graph.order])
    expected = [distance[i, direct > direct[i]].min(initial=distance[i].max()) for i in graph.order]
    np.testing.assert_allclose(graph.separation, expected)


def test_representatives_by_hand():
    members = np.array([[0.0, 2], [4, 2], [2, 2], [2.1, 2]])
    assert structure_distance(members) == pytest.approx(members[:, 0].std() / 2.025 * (2.025 + 2) / 2)
    np.testing.assert_allclose(representatives(members, np.array([1.0, 2])), [[2.8, 2], [0.4, 2], [1.6, 2]])


def test_by_the_published_rules_a_shape_joins_and_replaces_its_nearest_representative():
    kept = (np.array([[0.0, 0], [4, 0]]), np.array([[9.0, 0], [10, 0]]))
    classes = Classes(np.array([1, 2]), np.array([[1.0, 0], [9.5, 0]]), 3, kept, by_representative=True)
    after, labels = original_rules._admit(classes, np.array([[6.0, 0], [1, 0]]), np.array([-1, -1]))
    assert labels.tolist() == [0, 0]
    assert after.representatives[0].tolist() == [[0, 0], [6, 0]]


def test_the_published_rules_recover_blobs_and_split_off_a_new_one():
    points, truth = blobs([(3, 3), (9, 3)], 0, each=200)
    model = ProfileClasses("published", window_days=2).fit(points)
    assert adjusted_rand_score(truth, model.labels_) == 1

    for seed in (1, 2):
        points, truth = blobs([(3, 3), (9, 3), (3, 9)], seed)
        model.partial_fit(points)
    assert [change.kind for change in model.lineage_] == ["split"]
    assert adjusted_rand_score(truth, model.labels_) == 1


def test_by_the_published_rules_touching_classes_merge_after_a_split():
    points, truth = blobs([(3, 3), (3.2, 3), (9, 3), (3, 9)], 0, each=150)
    centres = np.array([(3.0, 3), (3.2, 3), (9, 3)])
    kept = tuple(representatives(points[truth == k], centres[k]) for k in range(3))
    before = Classes(np.array([1, 2, 3]), centres, 4, kept, by_representative=True)
    after, labels, found = original_rules.update(before, points, np.minimum(truth, 2))
    assert [change.kind for change in found] == ["split", "merge"]
    assert set(after.ids[labels[truth < 2]]) == {1}


def test_the_estimator_follows_habits_day_by_day_with_steady_labels():
    model = ProfileClasses(window_days=2).fit(planted([7, 19], 0)[0])
    probes = planted([7, 19, 13], 9, each=1)[0]
    first = model.predict(probes[:2]).tolist()
    for seed in range(1, 4):
        shapes, truth = planted([7, 19, 13], seed)
        model.partial_fit(np.vstack([shapes, -np.eye(24)[:1]]))
    assert model.predict(probes).tolist() == [*first, 2]
    assert [(change.kind, change.to_id) for change in model.lineage_] == [("split", 2)]
    assert adjusted_rand_score(truth, model.labels_[:-1]) == 1
    assert model.outliers_[-1] and model.outliers_.mean() < 0.03


@parametrize_with_checks([ProfileClasses()])
def test_the_estimator_keeps_scikit_learns_contract(estimator, check):
    check(estimator)
