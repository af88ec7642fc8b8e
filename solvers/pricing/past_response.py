"""The part of metered load that past prices moved, given the elasticities."""

import numpy as np

from flexday.arrays import Floats, ratio

MAX_SHIFTED_SHARE = 0.5
ITERATIONS = 2


def price_response_kw(load_kw: Floats, price_ratio: Floats, elasticity: Floats) -> Floats:
    """[day, meter, slot] The shift that the prices caused in the metered load. It sums to zero over a day.

    `price_ratio` is the price over the flat price, and `elasticity` is [meter].
    """
    usual_kw = size_kw = np.abs(np.nan_to_num(load_kw))
    # The day's mean price is weighted by the usual load, which is the unknown, so this iterates.
    for _ in range(ITERATIONS):
        mean = ratio((usual_kw * price_ratio).sum(axis=2), usual_kw.sum(axis=2), otherwise=1.0)[:, :, None]
        share = np.clip(elasticity[:, None] * (mean - price_ratio), -MAX_SHIFTED_SHARE, MAX_SHIFTED_SHARE)
        usual_kw = size_kw / (1 + np.where(load_kw < 0, -share, share))
    shift_kw = usual_kw * share
    return np.asarray(
        shift_kw - usual_kw * ratio(shift_kw.sum(axis=2), usual_kw.sum(axis=2), 0.0)[:, :, None]
    )
