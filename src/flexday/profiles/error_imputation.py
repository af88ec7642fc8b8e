"""Imputing the forecast errors of meters that have no usable reading."""

import numpy as np

from flexday.arrays import Floats, Ints, filled, ratio, sum_by


def impute_errors(error_kw: Floats, expected_kw: Floats, group_of: Ints) -> Floats:
    """Fill the NaNs of [meter, interval] `error_kw` with the relative error of the meter's group.

    A group with no known error takes that of all meters. Filling with zero would narrow the margins, most of
    all during calls, when they matter.
    """
    groups, size_kw = int(group_of.max(initial=0)) + 1, np.abs(expected_kw)
    known_kw, of_kw = (
        sum_by(group_of, np.where(np.isnan(error_kw), 0, kw), groups) for kw in (error_kw, size_kw)
    )
    overall = ratio(known_kw.sum(axis=0), of_kw.sum(axis=0), otherwise=0.0)
    share = np.clip(filled(ratio(known_kw, of_kw), overall), -1, 1)
    return filled(error_kw, share[group_of] * size_kw)
