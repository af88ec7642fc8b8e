"""How good a set of classes is, and how steadily a customer keeps to them."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import entr

from flexday.arrays import Floats, Ints, ratio, sum_by


def explained_share(shapes: Floats, labels: Ints) -> float:
    """The share of the shapes' variance that lies between classes."""
    centred = shapes - shapes.mean(axis=0)
    sizes = np.bincount(labels)
    between = ratio((sum_by(labels, centred, len(sizes)) ** 2).sum(axis=1), sizes, otherwise=0.0).sum()
    total = (centred**2).sum()
    return float(between / total) if total > 1e-12 else 0.0


def davies_bouldin(shapes: Floats, labels: Ints, centres: Floats) -> float:
    """Lower is better, but one giant class beside a few outliers scores best of all: never tune on it."""
    distances = np.linalg.norm(shapes - centres[labels], axis=1)
    spread = ratio(sum_by(labels, distances, len(centres)), np.bincount(labels, minlength=len(centres)), 0.0)
    return float(ratio(spread[:, None] + spread, cdist(centres, centres), otherwise=0.0).max(axis=1).mean())


def xie_beni(shapes: Floats, labels: Ints, centres: Floats) -> float:
    gaps = cdist(centres, centres, "sqeuclidean")
    return float(((shapes - centres[labels]) ** 2).sum() / (len(shapes) * gaps[gaps > 0].min(initial=np.inf)))


def entropy(counts: Floats) -> Floats:
    """The base-10 entropy of [..., class] counts: 0 for a customer who is always in one class."""
    shares = ratio(counts, counts.sum(axis=-1, keepdims=True), otherwise=0.0)
    return np.asarray(entr(shares).sum(axis=-1) / np.log(10))
