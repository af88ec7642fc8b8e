"""Clustering by density peaks (Rodriguez and Laio), in its original form and adapted to household load."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from flexday.arrays import Floats, Ints, ratio

COMPONENTS = 6
"""Density is estimated in this many principal components, since a whole day's dimensions are too sparse."""


@dataclass(frozen=True)
class DecisionGraph:
    """Each point's density and separation. All fields but `order` are by falling density."""

    order: Ints
    density: Floats
    parent: Ints
    """The nearest denser point."""
    separation: Floats
    """The distance to the parent. For the densest point, the distance to the farthest one."""

    @classmethod
    def of(cls, points: Floats, densities: Floats) -> Self:
        order = np.argsort(-densities, kind="stable")
        squares = cdist(points[order], points[order], "sqeuclidean")
        largest = squares[0].max()
        np.copyto(squares, np.inf, where=~np.tri(len(order), k=-1, dtype=bool))
        squares[0, 0] = largest
        parent = squares.argmin(axis=1)
        return cls(order, densities[order], parent, np.sqrt(squares[np.arange(len(order)), parent]))

    @cached_property
    def beneath(self) -> Floats:
        """The size of each point's subtree in the tree of parents, counting the point itself."""
        count, parent = [1.0] * len(self.order), self.parent.tolist()
        for point in range(len(count) - 1, 0, -1):
            count[parent[point]] += count[point]
        return np.array(count)


def published_density(points: Floats) -> Floats:
    """Gaussian kernel density at Scott's bandwidth, up to a constant factor, as in Marrero et al."""
    return np.asarray(np.exp(_exponents(points)).sum(axis=1))


def density(points: Floats) -> Floats:
    """The leave-one-out kernel density, to the power of one over the dimension."""
    exponents = _exponents(points)
    np.fill_diagonal(exponents, -np.inf)
    highest = exponents.max(axis=1)
    exponents -= highest[:, None]
    logs = highest + np.log(np.exp(exponents, out=exponents).sum(axis=1))
    return np.asarray(np.exp(logs / points.shape[1]))


def principal_components(shapes: Floats) -> Floats:
    centred = shapes - shapes.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(shapes))
    return np.asarray(centred @ axes[:, variances > 1e-12][:, -COMPONENTS:])


def density_peaks(shapes: Floats, most: int, least_members: float) -> Ints:
    """Indices of up to `most` centres, in order of falling density times separation.

    A centre needs `least_members` profiles in its subtree, and must leave as many to the centre above it.
    """
    points = principal_components(shapes)
    if points.shape[1] == 0:
        return np.zeros(1, dtype=np.int64)
    graph = DecisionGraph.of(points, density(points))
    centres, beneath = [0], graph.beneath.copy()
    for point in np.argsort(-(graph.density * graph.separation)[1:], kind="stable") + 1:
        if len(centres) == most or graph.separation[point] == 0:
            break
        if beneath[point] < least_members:
            continue
        path = [graph.parent[point]]
        while path[-1] not in centres:
            path.append(graph.parent[path[-1]])
        if beneath[path[-1]] - beneath[point] >= least_members:
            beneath[path] -= beneath[point]
            centres.append(point)
    return graph.order[centres]


def _exponents(points: Floats) -> Floats:
    count, dimensions = points.shape
    bandwidth = points.std(axis=0) * count ** (-1 / (dimensions + 4))
    scaled = ratio(points, np.sqrt(2) * bandwidth, otherwise=0.0)
    squares: Floats = cdist(scaled, scaled, "sqeuclidean")
    return np.negative(squares, out=squares)
