"""The part of metered load that past prices moved, given the elasticities."""

import numpy as np

from flexday.arrays import Floats, ratio

MOST_MOVED_SHARE = 0.5
PASSES = 2


def price_response_kw(load_kw: Floats, price: Floats, elasticity: Floats) -> Floats:
    usual_kw = size_kw = np.abs(np.nan_to_num(load_kw))
    # The day's mean price is weighted by the usual load, which is what is being sought.
    for _ in range(PASSES):
        mean = ratio((usual_kw * price).sum(axis=2), usual_kw.sum(axis=2), otherwise=1.0)[:, :, None]
        share = np.clip(elasticity[:, None] * (mean - price), -MOST_MOVED_SHARE, MOST_MOVED_SHARE)
        usual_kw = size_kw / (1 + np.where(load_kw < 0, -share, share))
    moved_kw = usual_kw * share
    return np.asarray(
        moved_kw - usual_kw * ratio(moved_kw.sum(axis=2), usual_kw.sum(axis=2), 0.0)[:, :, None]
    )
