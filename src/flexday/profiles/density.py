"""Density peaks (Rodriguez and Laio), with the guards that household load needs."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from flexday.arrays import Floats, Ints

COMPONENTS = 6
"""In a day's full dimension nearly every profile is alone, so density is taken in this many components."""


def principal_components(shapes: Floats) -> Floats:
    centred = shapes - shapes.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(shapes))
    return np.asarray(centred @ axes[:, variances > 1e-12][:, -COMPONENTS:])


def density(points: Floats) -> Floats:
    """Gaussian kernel density at Scott's bandwidth, without each point's own kernel, to the power 1/d."""
    count, dimensions = points.shape
    scaled = points / (points.std(axis=0) * count ** (-1 / (dimensions + 4)))
    exponents = -0.5 * cdist(scaled, scaled, "sqeuclidean")
    np.fill_diagonal(exponents, -np.inf)
    return np.asarray(np.exp(logsumexp(exponents, axis=1) / dimensions))


def density_peaks(shapes: Floats, most: int, least_members: float) -> Ints:
    """Indices of up to `most` centres, by falling density times distance to a denser profile.

    A centre needs `least_members` profiles beneath it, and must leave as many to the centre above it.
    """
    points = principal_components(shapes)
    if points.shape[1] == 0:
        return np.zeros(1, dtype=np.int64)
    densities = density(points)
    order = np.argsort(-densities, kind="stable")
    distances = cdist(points[order], points[order])
    distances[~np.tri(len(order), k=-1, dtype=bool)] = np.inf
    parent, separation = distances.argmin(axis=1), distances.min(axis=1)

    beneath = np.ones(len(order))
    for point in range(len(order) - 1, 0, -1):
        beneath[parent[point]] += beneath[point]

    centres = [0]
    for point in np.argsort(-densities[order][1:] * separation[1:], kind="stable") + 1:
        if len(centres) == most or separation[point] == 0:
            break
        if beneath[point] < least_members:
            continue
        path = [parent[point]]
        while path[-1] not in centres:
            path.append(parent[path[-1]])
        if beneath[path[-1]] - beneath[point] >= least_members:
            beneath[path] -= beneath[point]
            centres.append(point)
    return order[centres]
