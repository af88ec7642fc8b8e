"""Cluster validity indices, and the entropy that measures a customer's variability among classes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import entr

from flexday.arrays import Floats, Ints, ratio, sum_by
from flexday.profiles.classes import Classes


def explained_share(shapes: Floats, labels: Ints) -> float:
    """The share of the shapes' variance that lies between classes."""
    centred = shapes - shapes.mean(axis=0)
    sizes = np.bincount(labels)
    between = ratio((sum_by(labels, centred, len(sizes)) ** 2).sum(axis=1), sizes, otherwise=0.0).sum()
    total = (centred**2).sum()
    return float(between / total) if total > 1e-12 else 0.0


@dataclass(frozen=True)
class ClusterStatistics:
    """Running sums over each class's members, kept by day so that a day can leave the window."""

    days: Ints
    class_ids: Ints
    sums: Floats
    """[day, class, 3] The number of members, and the sums of their distances and squared distances."""

    @property
    def members(self) -> Floats:
        """[class]"""
        return np.asarray(self.sums[:, :, 0].sum(axis=0))

    @property
    def spread(self) -> Floats:
        """[class] The mean distance to the centre."""
        return ratio(self.sums[:, :, 1].sum(axis=0), self.members, otherwise=0.0)

    @property
    def deviation(self) -> Floats:
        """[class] The standard deviation of that distance."""
        mean_square = ratio(self.sums[:, :, 2].sum(axis=0), self.members, otherwise=0.0)
        return np.sqrt(np.maximum(mean_square - self.spread**2, 0))

    def davies_bouldin(self, centres: Floats) -> float:
        """The Davies-Bouldin index (iDB). Lower is better.

        Never tune on it: one giant class beside a few outliers scores best of all.
        """
        likeness = ratio(self.spread[:, None] + self.spread, cdist(centres, centres), otherwise=0.0)
        return float(likeness.max(axis=1).mean())

    def xie_beni(self, centres: Floats) -> float:
        """The Xie-Beni index (iXB): mean squared distance over the least squared gap between centres."""
        gaps = cdist(centres, centres, "sqeuclidean")
        return float(self.sums[:, :, 2].sum() / (self.members.sum() * gaps[gaps > 0].min(initial=np.inf)))


def running_statistics(
    before: ClusterStatistics | None,
    unmoved: Ints,
    classes: Classes,
    shapes: Floats,
    days: Ints,
    labels: Ints,
) -> ClusterStatistics:
    """The window's statistics. Those of the `unmoved` class ids are reused for unchanged days."""
    window, day_of = np.unique(days, return_inverse=True)
    sums = np.zeros((len(window), len(classes.ids), 3))
    np.add.at(sums[:, :, 0], (day_of, labels), 1)
    carried = np.zeros(sums.shape[:2], dtype=bool)
    if before:
        _, old_days, new_days = np.intersect1d(before.days, window, return_indices=True)
        for class_id in unmoved:
            old, position = before.sums[old_days, before.class_ids == class_id], classes.ids == class_id
            whole = old[:, 0] == sums[new_days, position, 0]
            sums[new_days[whole], position], carried[new_days[whole], position] = old[whole], True

    fresh = ~carried[day_of, labels]
    distances = np.linalg.norm(shapes[fresh] - classes.centres[labels[fresh]], axis=1)
    for power in (1, 2):
        np.add.at(sums[:, :, power], (day_of[fresh], labels[fresh]), distances**power)
    return ClusterStatistics(window, classes.ids, sums)


def entropy(counts: Floats) -> Floats:
    """The base-10 entropy of [..., class] counts: 0 for a customer who is always in one class."""
    shares = ratio(counts, counts.sum(axis=-1, keepdims=True), otherwise=0.0)
    return np.asarray(entr(shares).sum(axis=-1) / np.log(10))


# Released names.
Tallies = ClusterStatistics
running_tallies = running_statistics
