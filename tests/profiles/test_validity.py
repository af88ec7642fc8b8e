import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import davies_bouldin_score

from flexday.profiles import validity
from flexday.profiles.classes import Classes
from flexday.profiles.validity import running_statistics
from tests.profiles.cases import planted


def statistics_of(shapes, labels, centres):
    classes = Classes(np.arange(len(centres)), centres, len(centres))
    return validity.running_statistics(None, [], classes, shapes, np.arange(len(shapes)) % 3, labels)


def test_davies_bouldin_and_explained_share_match_scikit_learn():
    shapes, _ = planted([3, 6, 14], 0, noise=0.3)
    fit = KMeans(3, n_init=1, random_state=0, tol=0).fit(shapes)
    labels, centres = fit.labels_, fit.cluster_centers_
    assert statistics_of(shapes, labels, centres).davies_bouldin(centres) == pytest.approx(
        davies_bouldin_score(shapes, labels)
    )
    assert validity.explained_share(shapes, labels) == pytest.approx(
        1 - fit.inertia_ / (shapes.var(axis=0).sum() * len(shapes))
    )


def test_xie_beni_matches_hand_calculation():
    points, centres = np.array([[0.0], [2], [9], [11]]), np.array([[1.0], [10]])
    assert statistics_of(points, np.array([0, 0, 1, 1]), centres).xie_beni(centres) == pytest.approx(
        4 / (4 * 81)
    )


def test_entropy_matches_figures_of_the_paper():
    counts = np.array([[2, 38, 1, 1], [12, 10, 12, 8], [5, 0, 0, 0]])
    assert validity.entropy(counts) == pytest.approx([0.1796, 0.5965, 0], abs=1e-4)


def test_running_statistics_reuse_sums_of_unmoved_classes():
    classes, days, labels = (
        Classes(np.array([4, 7]), np.array([[0.0], [10]]), 8),
        np.array([1, 1, 2, 2]),
        np.array([0, 1, 0, 1]),
    )
    before = running_statistics(None, [], classes, np.array([[1.0], [11], [2], [12]]), days, labels)
    after = running_statistics(before, [4], classes, np.array([[5.0], [15], [3], [13]]), days + 1, labels)
    assert after.sums[:, :, 1].tolist() == [[2, 5], [3, 3]]
