import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import norm

from flexday.profiles.density import DecisionGraph, published_density
from tests.profiles.cases import blobs


def test_published_density_and_separation_match_direct_computation():
    points = blobs([(0, 0), (3, 1)], 0, each=15)[0]
    bandwidth = points.std(axis=0) * 30 ** (-1 / 6)
    direct = np.array([norm.pdf((points - point) / bandwidth).prod(axis=1).sum() for point in points])
    graph, distance = DecisionGraph.of(points, published_density(points)), cdist(points, points)
    np.testing.assert_allclose(graph.density, 2 * np.pi * direct[graph.order])
    expected = [distance[i, direct > direct[i]].min(initial=distance[i].max()) for i in graph.order]
    np.testing.assert_allclose(graph.separation, expected)
