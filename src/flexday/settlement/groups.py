"""Clustering of customers, and the choice of the number of clusters.

Points are [customer, feature]. Each method returns the [cluster, feature] centres.
"""

from collections.abc import Callable

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist

from flexday.arrays import Floats, Ints, sum_by
from flexday.settings.events import GroupCount, Grouping

MAX_GROUPS = 5
SAMPLE = 1000
"""Centres are found on this many customers at most, since some methods are quadratic."""
GAP_REFERENCES = 10


def k_means(points: Floats, count: int) -> Floats:
    from sklearn.cluster import KMeans

    return np.asarray(KMeans(count, n_init=3, random_state=0).fit(points).cluster_centers_)


def k_medoids(points: Floats, count: int) -> Floats:
    from kmedoids import fasterpam

    return np.asarray(points[fasterpam(cdist(points, points), count, random_state=0, n_cpu=1).medoids])


def fuzzy_c_means(points: Floats, count: int) -> Floats:
    """With the usual fuzziness of 2: membership falls with the square of the distance."""
    centres = k_means(points, count)
    for _ in range(200):
        closeness = 1 / np.maximum(cdist(points, centres, "sqeuclidean"), 1e-18)
        weights = (closeness / closeness.sum(axis=1, keepdims=True)) ** 2
        centres, before = weights.T @ points / weights.sum(axis=0)[:, None], centres
        if np.allclose(centres, before, rtol=0, atol=1e-9):
            break
    return centres


def hierarchical(points: Floats, count: int) -> Floats:
    """Agglomerative clustering with Ward's linkage."""
    return _means(points, fcluster(linkage(points, "ward"), count, "maxclust"))


Method = Callable[[Floats, int], Floats]
METHODS: dict[str, Method] = {
    method.__name__: method for method in (k_means, k_medoids, fuzzy_c_means, hierarchical)
}


def silhouette(points: Floats, method: Method, counts: range) -> int:
    """The number of clusters with the highest mean silhouette."""
    from sklearn.metrics import silhouette_score

    return max(counts, key=lambda count: silhouette_score(points, _nearest(points, method(points, count))))


def elbow(points: Floats, method: Method, counts: range) -> int:
    """The number of clusters at which the log of the within-cluster sum of squares bends most."""
    spread = [_log_spread(points, method, count) for count in range(counts.start - 1, counts.stop + 1)]
    return counts[int(np.diff(spread, 2).argmax())]


def gap(points: Floats, method: Method, counts: range) -> int:
    """The gap statistic: the fewest clusters whose gap is within a standard error of the next count's."""
    shape = (GAP_REFERENCES, *points.shape)
    references = np.random.default_rng(0).uniform(points.min(axis=0), points.max(axis=0), shape)
    spread = np.array([[_log_spread(each, method, n) for n in counts] for each in (points, *references)])
    gaps = spread[1:].mean(axis=0) - spread[0]
    error = spread[1:].std(axis=0) * np.sqrt(1 + 1 / GAP_REFERENCES)
    return counts[int(np.append(gaps[:-1] >= gaps[1:] - error[1:], True).argmax())]


COUNTS: dict[str, Callable[[Floats, Method, range], int]] = {
    rule.__name__: rule for rule in (silhouette, elbow, gap)
}


def cluster_customers(points: Floats, method: Grouping, count: GroupCount | int) -> tuple[Ints, Floats]:
    """Each customer's cluster, and the centres. Clusters are numbered by their rising first feature."""
    if not len(points):
        return np.zeros(0, dtype=np.int64), points
    sample = np.random.default_rng(0).permutation(points)[:SAMPLE].round(9)
    centres = np.unique(sample, axis=0)
    if isinstance(count, str):
        counts = range(2, min(MAX_GROUPS, len(centres) - 2) + 1)
        count = COUNTS[count](sample, METHODS[method], counts) if counts else 2
    if count < len(centres):
        centres = np.unique(METHODS[method](sample, count).round(9), axis=0)
    used, groups = np.unique(_nearest(points, centres), return_inverse=True)
    return groups, centres[used]


def _nearest(points: Floats, centres: Floats) -> Ints:
    return np.asarray(cdist(points, centres).argmin(axis=1))


def _means(points: Floats, labels: Ints) -> Floats:
    _, groups, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return np.asarray(sum_by(groups, points, len(sizes)) / sizes[:, None])


def _log_spread(points: Floats, method: Method, count: int) -> float:
    return float(np.log((cdist(points, method(points, count), "sqeuclidean").min(axis=1)).sum() + 1e-12))


# Released names.
grouped = cluster_customers
