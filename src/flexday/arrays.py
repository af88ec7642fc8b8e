"""Array types, and arithmetic that the models share. NaN marks a missing value."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Floats:
    """The quotient, or `otherwise` where the denominator is zero."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    result: Floats = np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom != 0)
    return result


def known_mean(values: Floats, axis: int, weights: ArrayLike = 1.0) -> Floats:
    """The weighted mean of the values that are not NaN, and NaN where there is none."""
    weight = np.where(np.isnan(values), 0.0, weights)
    return ratio((np.nan_to_num(values) * weight).sum(axis), weight.sum(axis))


def filled(values: Floats, fallback: ArrayLike) -> Floats:
    """The values, with `fallback` in place of NaN."""
    result: Floats = np.where(np.isnan(values), fallback, values)
    return result


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """The rows of `values` summed by their group, as [group, ...]."""
    width = math.prod(values.shape[1:])
    cells = np.asarray(group, dtype=np.int64)[:, None] % max(groups, 1) * width + np.arange(width)
    totals = np.bincount(cells.ravel(), values.ravel(), groups * width)
    return np.asarray(totals, dtype=float).reshape(groups, *values.shape[1:])


def wandering(random: np.random.Generator, shape: tuple[int, ...], kept: float) -> Floats:
    """Standard normal noise of which each value keeps a share of the one before, along the last axis."""
    noise = random.standard_normal(shape)
    for step in range(1, shape[-1]):
        noise[..., step] = kept * noise[..., step - 1] + np.sqrt(1 - kept**2) * noise[..., step]
    return noise
