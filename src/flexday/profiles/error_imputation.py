"""Forecast errors where there is no reading to compare with."""

import numpy as np

from flexday.arrays import Floats, Ints, filled, ratio, sum_by


def impute_errors(error_kw: Floats, expected_kw: Floats, group_of: Ints) -> Floats:
    """[meter, interval] errors. An unknown one is the same share of its load as in its group, or else in all.

    Taking it as zero would narrow the margins, and most of all in the hours of calls, when they matter.
    """
    groups, size_kw = int(group_of.max(initial=0)) + 1, np.abs(expected_kw)
    known_kw, of_kw = (
        sum_by(group_of, np.where(np.isnan(error_kw), 0, kw), groups) for kw in (error_kw, size_kw)
    )
    overall = ratio(known_kw.sum(axis=0), of_kw.sum(axis=0), otherwise=0.0)
    share = np.clip(filled(ratio(known_kw, of_kw), overall), -1, 1)
    return filled(error_kw, share[group_of] * size_kw)
