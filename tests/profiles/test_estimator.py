import numpy as np
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from flexday.profiles.estimator import ProfileClasses
from tests.profiles.cases import planted


def test_partial_fit_keeps_labels_and_records_split():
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
def test_estimator_passes_scikit_learn_checks(estimator, check):
    check(estimator)
