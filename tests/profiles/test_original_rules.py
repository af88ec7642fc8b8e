import numpy as np
from sklearn.metrics import adjusted_rand_score

from flexday.profiles import original_rules
from flexday.profiles.classes import Classes
from flexday.profiles.estimator import ProfileClasses
from flexday.profiles.representatives import representatives
from tests.profiles.cases import blobs


def test_new_shape_joins_and_replaces_nearest_representative():
    kept = (np.array([[0.0, 0], [4, 0]]), np.array([[9.0, 0], [10, 0]]))
    classes = Classes(np.array([1, 2]), np.array([[1.0, 0], [9.5, 0]]), 3, kept, by_representative=True)
    after, labels = original_rules._assign_new_shapes(
        classes, np.array([[6.0, 0], [1, 0]]), np.array([-1, -1])
    )
    assert labels.tolist() == [0, 0]
    assert after.representatives[0].tolist() == [[0, 0], [6, 0]]


def test_blobs_are_recovered_and_new_blob_splits_off():
    points, truth = blobs([(3, 3), (9, 3)], 0, each=200)
    model = ProfileClasses("published", window_days=2).fit(points)
    assert adjusted_rand_score(truth, model.labels_) == 1

    for seed in (1, 2):
        points, truth = blobs([(3, 3), (9, 3), (3, 9)], seed)
        model.partial_fit(points)
    assert [change.kind for change in model.lineage_] == ["split"]
    assert adjusted_rand_score(truth, model.labels_) == 1


def test_touching_classes_merge_after_split():
    points, truth = blobs([(3, 3), (3.2, 3), (9, 3), (3, 9)], 0, each=150)
    centres = np.array([(3.0, 3), (3.2, 3), (9, 3)])
    kept = tuple(representatives(points[truth == k], centres[k]) for k in range(3))
    before = Classes(np.array([1, 2, 3]), centres, 4, kept, by_representative=True)
    after, labels, found = original_rules.update(before, points, np.minimum(truth, 2))
    assert [change.kind for change in found] == ["split", "merge"]
    assert set(after.ids[labels[truth < 2]]) == {1}
