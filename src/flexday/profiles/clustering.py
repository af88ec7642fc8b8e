"""The daily update of the classes on a sliding window, by the guarded or the original rules."""

from dataclasses import dataclass, replace

import numpy as np

from flexday.arrays import Flags, Floats, Ints
from flexday.profiles import guarded_rules, original_rules
from flexday.profiles.classes import ClassChange, Classes, sampled
from flexday.profiles.representatives import representatives
from flexday.profiles.validity import ClusterStatistics, running_statistics
from flexday.settings.profiles import Profiles

OUTLIER_DEVIATIONS = 3
"""An outlier's distance to its centre exceeds the class's mean by this many standard deviations."""


@dataclass(frozen=True)
class SlidingWindow:
    """The load shapes of the last `window_days`."""

    shapes: Floats
    """[profile, point]"""
    days: Ints
    """[profile] The day's number."""
    labels: Ints
    """[profile] The position of its class after the last update; -1 for a new one."""


@dataclass(frozen=True)
class Clustering:
    """The state that one day's update passes to the next, apart from the window itself."""

    classes: Classes
    tallies: ClusterStatistics
    updates: int


@dataclass(frozen=True)
class ClusteringUpdate:
    """The result of one day's update."""

    clustering: Clustering
    labels: Ints
    """[profile] The position of its class."""
    outliers: Flags
    """[profile]"""
    changes: list[ClassChange]


def cluster_day(before: Clustering | None, window: SlidingWindow, rules: Profiles) -> ClusteringUpdate:
    """Update the classes by one day.

    They are clustered from scratch until the window has been full once, and whenever `class_rules` changes.
    """
    shapes, literal = window.shapes, rules.class_rules == "published"
    earlier, sums, updates = (before.classes, before.tallies, before.updates) if before else (None, None, 0)
    changes: list[ClassChange] = []
    if earlier is None or updates < rules.window_days or earlier.by_representative != literal:
        if literal:
            classes, labels = original_rules.start(shapes, earlier)
        else:
            labels = (classes := guarded_rules.start_classes(shapes, rules, earlier)).nearest(shapes)
    elif literal:
        classes, labels, changes = original_rules.update(earlier, shapes, window.labels)
    else:
        classes, changes = guarded_rules.update_classes(earlier, shapes, rules)
        labels = classes.nearest(shapes)

    unmoved = _unmoved(earlier, classes, window.labels, labels)
    tallies = running_statistics(sums, unmoved, classes, shapes, window.days, labels)
    distances = np.linalg.norm(shapes - classes.centres[labels], axis=1)
    outliers = distances > (tallies.spread + OUTLIER_DEVIATIONS * tallies.deviation + 1e-9)[labels]
    if not literal:
        sample = sampled(len(shapes))
        inside = np.where(outliers, -1, labels)[sample]
        kept = (representatives(shapes[sample][inside == k], c) for k, c in enumerate(classes.centres))
        classes = replace(classes, representatives=tuple(kept))
    return ClusteringUpdate(Clustering(classes, tallies, updates + 1), labels, outliers, changes)


def _unmoved(earlier: Classes | None, classes: Classes, was: Ints, labels: Ints) -> Ints:
    """The ids of the classes whose centre is unchanged, and that no earlier shape has joined or left."""
    if earlier is None:
        return np.zeros(0, dtype=np.int64)
    old, new = earlier.ids[was[was >= 0]], classes.ids[labels[was >= 0]]
    both, before, after = np.intersect1d(earlier.ids, classes.ids, return_indices=True)
    same = [
        np.array_equal(earlier.centres[k], classes.centres[m]) for k, m in zip(before, after, strict=True)
    ]
    return np.setdiff1d(both[same], [old[old != new], new[old != new]])


# Released names.
Window = SlidingWindow
Update = ClusteringUpdate
