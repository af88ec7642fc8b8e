"""The default clustering rules, `class_rules = "guarded"`.

Classes start at density peaks, and their centres follow their members by k-means steps. A class splits or
merges only if its size and the change in explained variance justify it.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from flexday.arrays import Floats, filled, ratio, sum_by
from flexday.profiles.classes import ClassChange, Classes, nearest, sampled, with_matched_ids
from flexday.profiles.density import density_peaks
from flexday.profiles.representatives import representatives, touch
from flexday.profiles.validity import explained_share
from flexday.settings.profiles import Profiles

CROWDED_SHARE = 0.5
"""A class with more than this share of the shapes needs only half of `split_gain` to split."""


def start_classes(shapes: Floats, rules: Profiles, earlier: Classes | None = None) -> Classes:
    """Cluster from scratch, adding each density peak that explains `split_gain` more of the variance.

    A class takes the id of the `earlier` one that it matches.
    """
    shapes = shapes[sampled(len(shapes))]
    peaks = shapes[density_peaks(shapes, rules.max_classes, _least_members(shapes, rules))]
    centres, explained = _k_means_steps(shapes, peaks[:1]), 0.0
    for peak in peaks[1:]:
        trial = _k_means_steps(shapes, np.vstack([centres, peak]))
        if (fit := _explained_by(shapes, trial, rules)) >= explained + rules.split_gain:
            centres, explained = trial, fit
    return with_matched_ids(centres, earlier)


def update_classes(classes: Classes, shapes: Floats, rules: Profiles) -> tuple[Classes, list[ClassChange]]:
    """Update the centres on the window's shapes, and then retire, merge or split at most one class."""
    shapes = shapes[sampled(len(shapes))]
    moved = Classes(classes.ids, _k_means_steps(shapes, classes.centres), classes.next_id)
    outcome = (
        _retire(moved, shapes, rules)
        or _merge(moved, shapes, rules)
        or _split(moved, shapes, rules, classes.centres)
    )
    return (outcome[0], [outcome[1]]) if outcome else (moved, [])


def _retire(classes: Classes, shapes: Floats, rules: Profiles) -> tuple[Classes, ClassChange] | None:
    """End the smallest class if it is below half of `min_class_share`, or if there are too many classes."""
    sizes = np.bincount(classes.nearest(shapes), minlength=len(classes.ids))
    too_many = len(sizes) > rules.max_classes
    if len(sizes) == 1 or (sizes.min() >= _least_members(shapes, rules) / 2 and not too_many):
        return None
    smallest = int(sizes.argmin())
    rest = _without(classes, smallest, shapes)
    heir = rest.ids[rest.nearest(classes.centres[[smallest]])[0]]
    return rest, ClassChange("retire", int(classes.ids[smallest]), int(heir))


def _merge(classes: Classes, shapes: Floats, rules: Profiles) -> tuple[Classes, ClassChange] | None:
    """Merge the first pair of touching classes whose union loses less than half of `split_gain`."""
    labels = classes.nearest(shapes)
    explained, sizes = explained_share(shapes, labels), np.bincount(labels)
    for pair in combinations(np.argsort(-sizes, kind="stable"), 2):
        kept, ended = map(int, pair)
        joined = np.where(labels == ended, kept, labels)
        # Most real pairs touch, so touching alone would collapse the classes.
        if explained - explained_share(shapes, joined) < rules.split_gain / 2 and _touch(
            shapes[labels == kept], shapes[labels == ended]
        ):
            change = ClassChange("merge", int(classes.ids[ended]), int(classes.ids[kept]))
            centres = classes.centres.copy()
            centres[kept] = shapes[joined == kept].mean(axis=0)
            return _without(Classes(classes.ids, centres, classes.next_id), ended, shapes), change
    return None


def _touch(first: Floats, second: Floats) -> bool:
    return touch(first, second, *(representatives(each, each.mean(axis=0)) for each in (first, second)))


def _split(
    classes: Classes, shapes: Floats, rules: Profiles, before: Floats
) -> tuple[Classes, ClassChange] | None:
    """Make the best split that gains enough. The part nearer the class's centre `before` keeps the id."""
    if len(classes.ids) >= rules.max_classes:
        return None
    labels = classes.nearest(shapes)
    explained = explained_share(shapes, labels)
    best, best_surplus = None, 0.0
    for parent, centres in _split_candidates(classes, shapes, _least_members(shapes, rules)):
        needed = rules.split_gain / (2 if np.mean(labels == parent) > CROWDED_SHARE else 1)
        if (surplus := _explained_by(shapes, centres, rules) - explained - needed) > best_surplus:
            if nearest(before[[parent]], centres[[parent, -1]]).item():
                centres[[parent, -1]] = centres[[-1, parent]]
            grown = Classes(np.append(classes.ids, classes.next_id), centres, classes.next_id + 1)
            best, best_surplus = (
                (grown, ClassChange("split", int(classes.ids[parent]), classes.next_id)),
                surplus,
            )
    return best


def _split_candidates(classes: Classes, shapes: Floats, least: float) -> Iterator[tuple[int, Floats]]:
    """Yield a class's position, and all centres after that class is split at two of its density peaks."""
    labels = classes.nearest(shapes)
    for parent in range(len(classes.ids)):
        members = shapes[labels == parent]
        if len(members) < 2 * least:
            continue
        highest, *others = density_peaks(members, 3, least)
        for peak in others:
            halves = _k_means_steps(members, members[[highest, peak]])
            centres = np.vstack([classes.centres, halves[1]])
            centres[parent] = halves[0]
            yield parent, _k_means_steps(shapes, centres)


def _without(classes: Classes, position: int, shapes: Floats) -> Classes:
    centres = _k_means_steps(shapes, np.delete(classes.centres, position, axis=0))
    return Classes(np.delete(classes.ids, position), centres, classes.next_id)


def _explained_by(shapes: Floats, centres: Floats, rules: Profiles) -> float:
    """The share of variance that these centres explain, or zero if one of their classes is too small."""
    labels = nearest(shapes, centres)
    if np.bincount(labels, minlength=len(centres)).min() < _least_members(shapes, rules):
        return 0.0
    return explained_share(shapes, labels)


def _k_means_steps(shapes: Floats, centres: Floats, rounds: int = 3) -> Floats:
    """Lloyd's iterations: move each centre to the mean of the shapes nearest to it."""
    for _ in range(rounds):
        labels = nearest(shapes, centres)
        sizes = np.bincount(labels, minlength=len(centres))
        centres = filled(ratio(sum_by(labels, shapes, len(centres)), sizes[:, None]), centres)
    return centres


def _least_members(shapes: Floats, rules: Profiles) -> float:
    return max(rules.min_class_share * len(shapes), 2)
