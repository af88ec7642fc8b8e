"""The incremental density-peak clustering of Marrero et al. without guards, `class_rules = "published"`."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from flexday.arrays import Flags, Floats, Ints
from flexday.profiles.classes import ClassChange, Classes, nearest, sampled, with_matched_ids
from flexday.profiles.density import DecisionGraph, published_density
from flexday.profiles.representatives import representatives, touch

LARGEST = 10
"""A centre's density times separation exceeds the mean of this many of the largest."""


def start(shapes: Floats, earlier: Classes | None) -> tuple[Classes, Ints]:
    """Cluster from scratch. Return the classes, and the position of each shape's class."""
    peaks, labels = _peak_clusters(shapes)
    return _with_representatives(with_matched_ids(shapes[peaks], earlier), shapes, labels), labels


def update(classes: Classes, shapes: Floats, labels: Ints) -> tuple[Classes, Ints, list[ClassChange]]:
    """Assign the new shapes, which are labelled -1, and then retire, split and merge classes."""
    classes, labels = _assign_new_shapes(classes, shapes, labels)
    classes, labels, retired = _retire(classes, labels)
    classes, labels, splits = _split(classes, shapes, labels)
    if not splits:
        return classes, labels, retired
    classes, labels, merges = _merge(_with_representatives(classes, shapes, labels), shapes, labels)
    # A class that splits off and merges back on the same day is left out of the lineage.
    unborn = {split.to_id for split in splits} & {merge.from_id for merge in merges}
    changes = [change for change in splits + merges if not {change.from_id, change.to_id} & unborn]
    return _with_representatives(classes, shapes, labels), labels, retired + changes


def _peak_clusters(shapes: Floats) -> tuple[Ints, Ints]:
    """The indices of the centres, densest first, and each shape's cluster.

    A shape that is no centre joins the cluster of its nearest denser neighbour.
    """
    sample = sampled(len(shapes))
    graph = DecisionGraph.of(shapes[sample], published_density(shapes[sample]))
    weight = graph.density * graph.separation
    is_centre: Flags = weight > np.sort(weight)[-LARGEST:].mean() * (1 + 1e-9)
    # A shape that is no other shape's nearest denser neighbour is an outlier, and never a centre.
    is_centre &= graph.beneath > 1
    is_centre[0] = True
    labels = np.cumsum(is_centre) - 1
    for point in np.flatnonzero(~is_centre):
        labels[point] = labels[graph.parent[point]]
    sample = sample[graph.order]
    everyone = np.full(len(shapes), -1)
    everyone[sample] = labels
    for rest in np.array_split(np.flatnonzero(everyone < 0), len(shapes) // len(sample)):
        everyone[rest] = labels[nearest(shapes[rest], shapes[sample])]
    return sample[is_centre], everyone


def _with_representatives(classes: Classes, shapes: Floats, labels: Ints) -> Classes:
    kept = tuple(representatives(shapes[labels == k], centre) for k, centre in enumerate(classes.centres))
    return replace(classes, representatives=kept, by_representative=True)


def _assign_new_shapes(classes: Classes, shapes: Floats, labels: Ints) -> tuple[Classes, Ints]:
    """Each new shape joins the class of its nearest representative.

    It replaces that representative if its summed distance to the class's other representatives is larger.
    """
    kept, labels = np.vstack(classes.representatives), labels.copy()
    owner = np.repeat(np.arange(len(classes.ids)), [len(each) for each in classes.representatives])
    for new in np.flatnonzero(labels < 0):
        distances = np.linalg.norm(kept - shapes[new], axis=1)
        closest = distances.argmin()
        labels[new] = owner[closest]
        others = (owner == owner[closest]) & (np.arange(len(kept)) != closest)
        if distances[others].sum() > np.linalg.norm(kept[others] - kept[closest], axis=1).sum():
            kept[closest] = shapes[new]
    return replace(classes, representatives=tuple(kept[owner == k] for k in range(len(classes.ids)))), labels


def _retire(classes: Classes, labels: Ints) -> tuple[Classes, Ints, list[ClassChange]]:
    """End the classes whose last member has left the window."""
    alive, labels = np.unique(labels, return_inverse=True)
    rest = _only(classes, alive)
    heirs = rest.ids[nearest(classes.centres, rest.centres)]
    ended = [
        (int(old), int(heir)) for old, heir in zip(classes.ids, heirs, strict=True) if old not in rest.ids
    ]
    return rest, labels, [ClassChange("retire", old, heir) for old, heir in ended]


def _split(classes: Classes, shapes: Floats, labels: Ints) -> tuple[Classes, Ints, list[ClassChange]]:
    """Split each class at its own density peaks. The part with the densest shape keeps the id."""
    ids, centres, labels, changes = (
        list(classes.ids),
        list(classes.centres),
        labels.copy(),
        list[ClassChange](),
    )
    for parent, parent_id in enumerate(classes.ids):
        members = np.flatnonzero(labels == parent)
        peaks, parts = _peak_clusters(shapes[members])
        for part, peak in enumerate(peaks[1:], start=1):
            centres[parent], labels[members[parts == part]] = shapes[members[peaks[0]]], len(ids)
            changes.append(ClassChange("split", int(parent_id), classes.next_id + len(changes)))
            ids.append(changes[-1].to_id)
            centres.append(shapes[members[peak]])
    if not changes:
        return classes, labels, changes
    return Classes(np.array(ids), np.array(centres), classes.next_id + len(changes)), labels, changes


def _merge(classes: Classes, shapes: Floats, labels: Ints) -> tuple[Classes, Ints, list[ClassChange]]:
    """Merge each connected component of touching classes into its oldest class."""
    members, kept = [shapes[labels == k] for k in range(len(classes.ids))], classes.representatives
    touching = [
        [touch(members[k], members[m], kept[k], kept[m]) for m in range(len(kept))] for k in range(len(kept))
    ]
    _, group = connected_components(np.array(touching), directed=False)
    heir = np.array([min(np.flatnonzero(group == own), key=lambda k: classes.ids[k]) for own in group])
    changes = [
        ClassChange("merge", int(classes.ids[k]), int(classes.ids[to]))
        for k, to in enumerate(heir)
        if k != to
    ]
    alive, labels = np.unique(heir[labels], return_inverse=True)
    return _only(classes, alive), labels, changes


def _only(classes: Classes, positions: Ints) -> Classes:
    kept = tuple(classes.representatives[k] for k in positions)
    return replace(
        classes, ids=classes.ids[positions], centres=classes.centres[positions], representatives=kept
    )
