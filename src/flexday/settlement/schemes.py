"""The pay levels, 1 to 5, of the schemes that group customers by the flexibility that they delivered."""

import warnings

import numpy as np

from flexday.arrays import Floats, Ints
from flexday.settings.events import Pay
from flexday.settlement.groups import SAMPLE, cluster_customers


def clustered_levels(flexibility_kw: Floats, rules: Pay) -> Ints:
    """The group that gives most gets 5, and the others equal steps down to 1. So does NaN, a newcomer."""
    known, levels = ~np.isnan(flexibility_kw), np.ones(len(flexibility_kw), dtype=np.int64)
    groups, centres = cluster_customers(flexibility_kw[known, None], rules.grouping, rules.group_count)
    levels[known] = np.linspace(5, 1, len(centres)).round()[::-1][groups]
    return levels


def classified_levels(flexibility_kw: Floats, example_kw: Floats, example_levels: Ints, rules: Pay) -> Ints:
    """The levels that a classifier learns from customers who were grouped before, if there are any."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.neural_network import MLPClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.tree import DecisionTreeClassifier

    known, levels = ~np.isnan(flexibility_kw), np.ones(len(flexibility_kw), dtype=np.int64)
    if len(set(example_levels)) < 2 or not known.any():
        return clustered_levels(flexibility_kw, rules)
    sample = np.random.default_rng(0).permutation(len(example_kw))[:SAMPLE]
    classifier = {
        "tree": DecisionTreeClassifier(random_state=0),
        "neighbours": KNeighborsClassifier(min(3, len(sample)), weights="distance"),
        "neural_network": MLPClassifier((8,), solver="lbfgs", random_state=0),
    }[rules.classifier]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = make_pipeline(StandardScaler(), classifier).fit(
            example_kw[sample, None], example_levels[sample]
        )
    levels[known] = model.predict(flexibility_kw[known, None])
    return levels
