"""Response profile classes (RPCs): their centres, their ids, and the changes between days."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from flexday.arrays import Floats, Ints

SAMPLE = 3000
"""Density estimation is quadratic in the number of profiles, so it uses a sample of at most this many."""


@dataclass(frozen=True)
class Classes:
    """A set of classes. A class has a *position* in these arrays, and an *id* that outlives the day."""

    ids: Ints
    """[class] Stable from day to day. The id of a class that has ended is never reused."""
    centres: Floats
    """[class, point]"""
    next_id: int
    representatives: tuple[Floats, ...] = ()
    """For each class, [representative, point]."""
    by_representative: bool = False
    """Whether a shape joins the class of its nearest representative, not of its nearest centre."""

    def nearest(self, shapes: Floats) -> Ints:
        """The position, not the id, of each shape's class."""
        if not self.by_representative:
            return nearest(shapes, self.centres)
        owner = np.repeat(np.arange(len(self.ids)), [len(each) for each in self.representatives])
        return np.asarray(owner[nearest(shapes, np.vstack(self.representatives))])


@dataclass(frozen=True)
class ClassChange:
    """One entry of the classes' lineage."""

    kind: str
    """`split`, `merge`, or `retire` for a class that has dwindled."""
    from_id: int
    to_id: int


def nearest(shapes: Floats, among: Floats) -> Ints:
    """For each shape, the index of the nearest row of `among` by Euclidean distance."""
    return np.asarray(cdist(shapes, among, "sqeuclidean").argmin(axis=1))


def sampled(count: int) -> Ints:
    """The sorted indices of a seeded sample of at most SAMPLE out of `count`."""
    if count <= SAMPLE:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, SAMPLE, replace=False))


def with_matched_ids(centres: Floats, earlier: Classes | None) -> Classes:
    """Classes with these centres. Each takes the id of its match among the `earlier` ones, or a new id.

    The matching minimises the total distance between centres.
    """
    ids, next_id = np.zeros(len(centres), dtype=np.int64), earlier.next_id if earlier else 1
    if earlier and earlier.centres.shape[1] == centres.shape[1]:
        new, old = linear_sum_assignment(cdist(centres, earlier.centres))
        ids[new] = earlier.ids[old]
    fresh = np.flatnonzero(ids == 0)
    ids[fresh] = next_id + np.arange(len(fresh))
    return Classes(ids, centres, next_id + len(fresh))


# Released names.
Change = ClassChange
