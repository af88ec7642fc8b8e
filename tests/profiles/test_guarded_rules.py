import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from flexday.profiles.guarded_rules import start_classes, update_classes
from flexday.settings.profiles import Profiles
from tests.profiles.cases import planted

RULES = Profiles()


@pytest.mark.parametrize("seed", range(3))
def test_start_recovers_planted_shapes(seed):
    shapes, truth = planted([3, 9, 14, 20], seed)
    assert adjusted_rand_score(truth, start_classes(shapes, RULES).nearest(shapes)) > 0.99


def test_outliers_do_not_become_classes():
    shapes, _ = planted([7, 19], 0)
    assert len(start_classes(np.vstack([shapes, -np.eye(24)[:3]]), RULES).ids) == 2


def test_stable_classes_keep_their_ids():
    first = classes = start_classes(planted([3, 9, 20], 0)[0], RULES)
    for seed in range(1, 6):
        classes, changes = update_classes(classes, planted([3, 9, 20], seed)[0], RULES)
        assert changes == []
    assert classes.ids[classes.nearest(first.centres)].tolist() == first.ids.tolist()


def test_new_shape_splits_off_a_class():
    before = start_classes(planted([7, 19], 0)[0], RULES)
    shapes, truth = planted([7, 19, 13], 1)
    after, (change,) = update_classes(before, shapes, RULES)
    assert (change.kind, change.to_id) == ("split", 3)
    assert adjusted_rand_score(truth, after.nearest(shapes)) > 0.99


def test_converging_classes_merge():
    classes, kinds = start_classes(planted([7, 16, 20], 0)[0], RULES), []
    for seed, gap in enumerate([3, 2, 1, 0.3, 0, 0]):
        classes, changes = update_classes(classes, planted([7, 18 - gap / 2, 18 + gap / 2], seed)[0], RULES)
        kinds += [change.kind for change in changes]
    assert kinds == ["merge"]
    assert (len(classes.ids), classes.next_id) == (2, 4)


def test_class_without_members_is_retired():
    before = start_classes(planted([3, 9, 20], 0)[0], RULES)
    after, (change,) = update_classes(before, planted([3, 9], 1)[0], RULES)
    assert change.kind == "retire"
    assert sorted(after.centres.argmax(axis=1)) == [3, 9]


@pytest.mark.parametrize("count", [1, 2, 50])
def test_identical_profiles_make_one_class(count):
    shapes = np.ones((count, 24))
    assert len(update_classes(start_classes(shapes, RULES), shapes, RULES)[0].ids) == 1
