"""Screening daily profiles for data quality, and normalising them to shapes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexday.arrays import Floats, ratio

MAX_ESTIMATED_SHARE = 0.1


def screen(load_kw: Floats, estimated_share: Floats, implausible_ratio: float) -> NDArray[np.str_]:
    """Each meter's status for a day of [meter, interval] load: `usable`, or why it is set aside.

    A peak is judged against the site's median one, so the same setting suits flats and factories.
    """
    peak_kw = np.nan_to_num(np.abs(load_kw)).max(axis=1, initial=0.0)
    typical_kw = np.median(peak_kw[peak_kw > 0]) if peak_kw.any() else 0.0
    reasons = {
        "incomplete": np.isnan(load_kw).any(axis=1),
        "implausible": peak_kw > implausible_ratio * typical_kw,
        "estimated": estimated_share > MAX_ESTIMATED_SHARE,
        "all_zero": peak_kw == 0,
    }
    return np.select(list(reasons.values()), list(reasons), default="usable")


def shapes_of(load_kw: ArrayLike, points: int = 24) -> Floats:
    """Average [..., slot] load to `points` values a day, and divide each day by its absolute peak.

    The default is hourly, because finer detail is mostly noise.
    """
    load_kw = np.atleast_1d(np.asarray(load_kw, dtype=float))
    if points < 1 or not (slots := load_kw.shape[-1]) or slots % points:
        raise ValueError(
            f"A day of {load_kw.shape[-1]} values cannot be cut into {points} equal parts; "
            "give each day a row, on the 24-hour clock."
        )
    means = load_kw.reshape(*load_kw.shape[:-1], points, slots // points).mean(axis=-1)
    return ratio(means, np.abs(means).max(axis=-1, keepdims=True), otherwise=0.0)
