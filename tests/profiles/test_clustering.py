import numpy as np
import pytest
from scipy.spatial.distance import cdist

from flexday.profiles.clustering import SlidingWindow, cluster_day
from flexday.settings.profiles import Profiles
from tests.profiles.cases import blobs


def offline(shapes, labels, centres):
    """iDB and iXB from their definitions."""
    classes = range(len(centres))
    spread = [np.linalg.norm(shapes[labels == k] - centres[k], axis=1).mean() for k in classes]
    gap = cdist(centres, centres)
    worst = [max((spread[k] + spread[m]) / gap[k, m] for m in classes if m != k) for k in classes]
    return np.mean(worst), ((shapes - centres[labels]) ** 2).sum() / (len(shapes) * gap[gap > 0].min() ** 2)


@pytest.mark.parametrize("rules", ["guarded", "published"])
def test_running_indices_match_offline_values_through_splits_and_sliding_window(rules):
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
