"""Representative points: a few well-scattered members that describe the extent of a class."""

import numpy as np
from scipy.spatial.distance import cdist

from flexday.arrays import Floats, ratio

REPRESENTATIVES = 8
SHRINK = 0.4


def structure_distance(members: Floats) -> float:
    """A class's extent: the norm of its coefficients of variation, times its mean level."""
    level = np.abs(members).mean(axis=0)
    return float(np.linalg.norm(ratio(members.std(axis=0), level, otherwise=0.0)) * level.mean())


def representatives(members: Floats, centre: Floats) -> Floats:
    """Members chosen farthest first, each shrunk toward the centre. An empty class has its centre."""
    if not len(members):
        return centre[None].copy()
    chosen = [members[np.linalg.norm(members - centre, axis=1).argmax()]]
    least_gap = np.exp(-structure_distance(members))
    while len(chosen) < REPRESENTATIVES and (gaps := cdist(members, chosen).min(axis=1)).max() >= least_gap:
        chosen.append(members[gaps.argmax()])
    return np.asarray(np.array(chosen) * (1 - SHRINK) + centre * SHRINK)


def touch(first: Floats, second: Floats, first_kept: Floats, second_kept: Floats) -> bool:
    """Whether two classes' nearest representatives lie within the structure distance of both."""
    reach = min(structure_distance(first), structure_distance(second))
    return bool(cdist(first_kept, second_kept).min() <= reach)
