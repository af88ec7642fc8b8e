"""Behaviour classes: started at density peaks, then moved, split and merged day by day."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from flexday.arrays import Floats, Ints, filled, ratio, sum_by
from flexday.profiles.density import density_peaks
from flexday.profiles.validity import explained_share
from flexday.settings.profiles import Profiles

SAMPLE = 3000
"""Density costs the square of the profiles it sees, so the structure is learned on this many."""
REPRESENTATIVES = 8
SHRINK = 0.4
CROWDED_SHARE = 0.5
"""A class above this share splits for the gain that would merely keep two classes apart."""


@dataclass(frozen=True)
class Classes:
    ids: Ints
    """[class] Stable from day to day, and never used again."""
    centres: Floats
    """[class, hour]"""
    next_id: int

    def nearest(self, shapes: Floats) -> Ints:
        """The position, not the id, of each shape's class."""
        return _nearest(shapes, self.centres)


@dataclass(frozen=True)
class Change:
    kind: str
    """`split`, `merge`, or `retire` for a class that has dwindled."""
    from_id: int
    to_id: int


def start_classes(shapes: Floats, rules: Profiles, earlier: Classes | None = None) -> Classes:
    """Cluster from scratch. A class takes the id of the `earlier` one that it matches."""
    shapes = _sample(shapes)
    peaks = shapes[density_peaks(shapes, rules.max_classes, _least_members(shapes, rules))]
    centres, explained = _follow(shapes, peaks[:1]), 0.0
    for peak in peaks[1:]:
        trial = _follow(shapes, np.vstack([centres, peak]))
        if (fit := _fit(shapes, trial, rules)) >= explained + rules.split_gain:
            centres, explained = trial, fit

    ids, next_id = np.zeros(len(centres), dtype=np.int64), earlier.next_id if earlier else 1
    if earlier:
        new, old = linear_sum_assignment(cdist(centres, earlier.centres))
        ids[new] = earlier.ids[old]
    fresh = np.flatnonzero(ids == 0)
    ids[fresh] = next_id + np.arange(len(fresh))
    return Classes(ids, centres, next_id + len(fresh))


def update_classes(classes: Classes, shapes: Floats, rules: Profiles) -> tuple[Classes, list[Change]]:
    """One day's update on the window's shapes: centres follow, and at most one class is made or ended."""
    shapes = _sample(shapes)
    moved = Classes(classes.ids, _follow(shapes, classes.centres), classes.next_id)
    for attempt in (_retire, _merge, _split):
        if outcome := attempt(moved, shapes, rules):
            return outcome[0], [outcome[1]]
    return moved, []


def structure_distance(members: Floats) -> float:
    """The reach of a class: the length of its hourly coefficients of variation, times its mean level."""
    level = np.abs(members).mean(axis=0)
    return float(np.linalg.norm(ratio(members.std(axis=0), level, otherwise=0.0)) * level.mean())


def representatives(members: Floats, centre: Floats) -> Floats:
    """Well-scattered members, each drawn part of the way to the centre."""
    chosen = [members[np.linalg.norm(members - centre, axis=1).argmax()]]
    least_gap = np.exp(-structure_distance(members))
    while len(chosen) < REPRESENTATIVES and (gaps := cdist(members, chosen).min(axis=1)).max() >= least_gap:
        chosen.append(members[gaps.argmax()])
    return np.asarray(np.array(chosen) * (1 - SHRINK) + centre * SHRINK)


def _retire(classes: Classes, shapes: Floats, rules: Profiles) -> tuple[Classes, Change] | None:
    sizes = np.bincount(classes.nearest(shapes), minlength=len(classes.ids))
    too_many = len(sizes) > rules.max_classes
    if len(sizes) == 1 or (sizes.min() >= _least_members(shapes, rules) / 2 and not too_many):
        return None
    smallest = int(sizes.argmin())
    rest = _without(classes, smallest, shapes)
    heir = rest.ids[rest.nearest(classes.centres[[smallest]])[0]]
    return rest, Change("retire", int(classes.ids[smallest]), int(heir))


def _merge(classes: Classes, shapes: Floats, rules: Profiles) -> tuple[Classes, Change] | None:
    labels = classes.nearest(shapes)
    explained, sizes = explained_share(shapes, labels), np.bincount(labels)
    for pair in combinations(np.argsort(-sizes, kind="stable"), 2):
        kept, ended = map(int, pair)
        joined = np.where(labels == ended, kept, labels)
        # Most real pairs touch, so touching alone would collapse the classes.
        if explained - explained_share(shapes, joined) < rules.split_gain / 2 and _touch(
            shapes[labels == kept], shapes[labels == ended]
        ):
            change = Change("merge", int(classes.ids[ended]), int(classes.ids[kept]))
            centres = classes.centres.copy()
            centres[kept] = shapes[joined == kept].mean(axis=0)
            return _without(Classes(classes.ids, centres, classes.next_id), ended, shapes), change
    return None


def _touch(first: Floats, second: Floats) -> bool:
    gap = cdist(*(representatives(members, members.mean(axis=0)) for members in (first, second))).min()
    return bool(gap <= min(structure_distance(first), structure_distance(second)))


def _split(classes: Classes, shapes: Floats, rules: Profiles) -> tuple[Classes, Change] | None:
    if len(classes.ids) >= rules.max_classes:
        return None
    labels = classes.nearest(shapes)
    explained = explained_share(shapes, labels)
    best, best_surplus = None, 0.0
    for parent, centres in _split_candidates(classes, shapes, _least_members(shapes, rules)):
        needed = rules.split_gain / (2 if np.mean(labels == parent) > CROWDED_SHARE else 1)
        if (surplus := _fit(shapes, centres, rules) - explained - needed) > best_surplus:
            grown = Classes(np.append(classes.ids, classes.next_id), centres, classes.next_id + 1)
            best, best_surplus = (grown, Change("split", int(classes.ids[parent]), classes.next_id)), surplus
    return best


def _split_candidates(classes: Classes, shapes: Floats, least: float) -> Iterator[tuple[int, Floats]]:
    """Centres with one class cut in two at its own density peaks. The larger half keeps the class's place."""
    labels = classes.nearest(shapes)
    for parent in range(len(classes.ids)):
        members = shapes[labels == parent]
        if len(members) < 2 * least:
            continue
        highest, *others = density_peaks(members, 3, least)
        for peak in others:
            halves = _follow(members, members[[highest, peak]])
            larger = int(_nearest(members, halves).mean() > 0.5)
            centres = np.vstack([classes.centres, halves[1 - larger]])
            centres[parent] = halves[larger]
            yield parent, _follow(shapes, centres)


def _without(classes: Classes, position: int, shapes: Floats) -> Classes:
    centres = _follow(shapes, np.delete(classes.centres, position, axis=0))
    return Classes(np.delete(classes.ids, position), centres, classes.next_id)


def _fit(shapes: Floats, centres: Floats, rules: Profiles) -> float:
    """The variance that these centres explain, or none if one of their classes is too small."""
    labels = _nearest(shapes, centres)
    if np.bincount(labels, minlength=len(centres)).min() < _least_members(shapes, rules):
        return 0.0
    return explained_share(shapes, labels)


def _follow(shapes: Floats, centres: Floats, rounds: int = 3) -> Floats:
    """Move each centre to the mean of the shapes nearest to it."""
    for _ in range(rounds):
        labels = _nearest(shapes, centres)
        sizes = np.bincount(labels, minlength=len(centres))
        centres = filled(ratio(sum_by(labels, shapes, len(centres)), sizes[:, None]), centres)
    return centres


def _nearest(shapes: Floats, centres: Floats) -> Ints:
    return np.asarray(cdist(shapes, centres, "sqeuclidean").argmin(axis=1))


def _least_members(shapes: Floats, rules: Profiles) -> float:
    return max(rules.min_class_share * len(shapes), 2)


def _sample(shapes: Floats) -> Floats:
    if len(shapes) <= SAMPLE:
        return shapes
    return shapes[np.random.default_rng(0).choice(len(shapes), SAMPLE, replace=False)]
