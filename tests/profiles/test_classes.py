import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, davies_bouldin_score

from flexday.profiles import validity
from flexday.profiles.classes import Classes
from flexday.profiles.guarded_rules import start_classes, update_classes
from flexday.profiles.screening import screen, shapes_of
from flexday.settings.profiles import Profiles

RULES = Profiles()


def planted(peaks, seed, each=150, noise=0.08):
    """Shapes with one peak at each of these hours, and which one each shape has."""
    truth = np.repeat(np.arange(len(peaks)), each)
    clean = 0.2 + np.exp(-0.5 * ((np.arange(24) - np.array(peaks)[truth, None]) / 2) ** 2)
    return shapes_of(clean + np.random.default_rng(seed).normal(0, noise, clean.shape)), truth


@pytest.mark.parametrize("seed", range(3))
def test_planted_shapes_are_recovered(seed):
    shapes, truth = planted([3, 9, 14, 20], seed)
    assert adjusted_rand_score(truth, start_classes(shapes, RULES).nearest(shapes)) > 0.99


def test_outliers_do_not_become_classes():
    shapes, _ = planted([7, 19], 0)
    assert len(start_classes(np.vstack([shapes, -np.eye(24)[:3]]), RULES).ids) == 2


def test_steady_habits_keep_their_ids():
    first = classes = start_classes(planted([3, 9, 20], 0)[0], RULES)
    for seed in range(1, 6):
        classes, changes = update_classes(classes, planted([3, 9, 20], seed)[0], RULES)
        assert changes == []
    assert classes.ids[classes.nearest(first.centres)].tolist() == first.ids.tolist()


def test_a_new_habit_splits_off():
    before = start_classes(planted([7, 19], 0)[0], RULES)
    shapes, truth = planted([7, 19, 13], 1)
    after, (change,) = update_classes(before, shapes, RULES)
    assert (change.kind, change.to_id) == ("split", 3)
    assert adjusted_rand_score(truth, after.nearest(shapes)) > 0.99


def test_habits_that_converge_become_one_class():
    classes, kinds = start_classes(planted([7, 16, 20], 0)[0], RULES), []
    for seed, gap in enumerate([3, 2, 1, 0.3, 0, 0]):
        classes, changes = update_classes(classes, planted([7, 18 - gap / 2, 18 + gap / 2], seed)[0], RULES)
        kinds += [change.kind for change in changes]
    assert kinds == ["merge"]
    assert (len(classes.ids), classes.next_id) == (2, 4)


def test_a_habit_that_ends_is_retired():
    before = start_classes(planted([3, 9, 20], 0)[0], RULES)
    after, (change,) = update_classes(before, planted([3, 9], 1)[0], RULES)
    assert change.kind == "retire"
    assert sorted(after.centres.argmax(axis=1)) == [3, 9]


@pytest.mark.parametrize("count", [1, 2, 50])
def test_identical_profiles_make_one_class(count):
    shapes = np.ones((count, 24))
    assert len(update_classes(start_classes(shapes, RULES), shapes, RULES)[0].ids) == 1


def tallies(shapes, labels, centres):
    classes = Classes(np.arange(len(centres)), centres, len(centres))
    return validity.running_statistics(None, [], classes, shapes, np.arange(len(shapes)) % 3, labels)


def test_validity_agrees_with_scikit_learn():
    shapes, _ = planted([3, 6, 14], 0, noise=0.3)
    fit = KMeans(3, n_init=1, random_state=0, tol=0).fit(shapes)
    labels, centres = fit.labels_, fit.cluster_centers_
    assert tallies(shapes, labels, centres).davies_bouldin(centres) == pytest.approx(
        davies_bouldin_score(shapes, labels)
    )
    assert validity.explained_share(shapes, labels) == pytest.approx(
        1 - fit.inertia_ / (shapes.var(axis=0).sum() * len(shapes))
    )


def test_xie_beni_by_hand():
    points, centres = np.array([[0.0], [2], [9], [11]]), np.array([[1.0], [10]])
    assert tallies(points, np.array([0, 0, 1, 1]), centres).xie_beni(centres) == pytest.approx(4 / (4 * 81))


def test_entropy_matches_the_published_figures():
    counts = np.array([[2, 38, 1, 1], [12, 10, 12, 8], [5, 0, 0, 0]])
    assert validity.entropy(counts) == pytest.approx([0.1796, 0.5965, 0], abs=1e-4)


def test_a_day_that_is_set_aside_has_its_reason():
    load_kw = np.ones((6, 24)) * np.array([1, -2, 0, 1000, 1, 1])[:, None]
    load_kw[4, 3] = np.nan
    statuses = screen(load_kw, np.array([0.05, 0, 0, 0, 0, 0.5]), 50)
    assert statuses.tolist() == ["usable", "usable", "all_zero", "implausible", "incomplete", "estimated"]
