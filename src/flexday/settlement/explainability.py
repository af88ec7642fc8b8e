"""Explanations of a classifier: a decision tree's rules, and subgroup discovery."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from flexday.arrays import Flags, Ints, ratio

MIN_SUBGROUP_SIZE = 10


def tree_rules(tree: Any, names: Sequence[str]) -> str:
    from sklearn.tree import export_text

    return str(export_text(tree, feature_names=list(names), show_weights=True))


def subgroups(known: pl.DataFrame, answer: Ints) -> pl.DataFrame:
    """Subgroups of one or two conditions on the features, ranked by how over-represented a label is.

    The measure is the adjusted residual: (observed - expected) / sqrt(expected (1 - subgroup's share) (1 -
    label's share)).
    """
    single = _conditions(known)
    groups = single | {
        f"{first} and {second}": both
        for first, second in combinations(single, 2)
        if (both := single[first] & single[second]).sum() < min(single[first].sum(), single[second].sum())
    }
    inside = np.array(list(groups.values()), dtype=float).reshape(len(groups), len(answer))
    size, parts = inside.sum(axis=1), []
    for value in np.unique(answer):
        observed, share = inside @ (answer == value), np.mean(answer == value)
        expected = size * share
        residual = ratio(observed - expected, np.sqrt(expected * (1 - size / len(answer)) * (1 - share)), 0.0)
        figures = {"size": size, "observed": observed, "expected": expected, "adjusted_residual": residual}
        parts.append(pl.DataFrame({"subgroup": list(groups), "answer": value, **figures}))
    found = pl.concat(parts).filter(pl.col("size") >= MIN_SUBGROUP_SIZE, pl.col("adjusted_residual") > 0)
    return found.sort("adjusted_residual", descending=True, maintain_order=True)


def _conditions(known: pl.DataFrame) -> dict[str, Flags]:
    """The candidate conditions: a flag is set, or a numeric feature is in its lowest or highest third."""
    found = {}
    for name, values in zip(known.columns, known.to_numpy().T, strict=True):
        low, high = np.quantile(values, [1 / 3, 2 / 3])
        if np.isin(values, [0, 1]).all():
            found[name] = values == 1
        else:
            found |= {f"{name} <= {low:.3g}": values <= low, f"{name} > {high:.3g}": values > high}
    return {name: flags for name, flags in found.items() if flags.any() and not flags.all()}
