"""Pay levels, 1 to 5, under the schemes that group customers by the flexibility that they delivered."""

import warnings

import numpy as np

from flexday.arrays import Floats, Ints
from flexday.settings.events import Pay
from flexday.settlement.groups import SAMPLE, cluster_customers


def clustered_levels(flexibility_kw: Floats, rules: Pay) -> Ints:
    """Levels by cluster, in equal steps from 5 for the highest delivery to 1. A newcomer (NaN) gets 1."""
    known, levels = ~np.isnan(flexibility_kw), np.ones(len(flexibility_kw), dtype=np.int64)
    groups, centres = cluster_customers(flexibility_kw[known, None], rules.grouping, rules.group_count)
    levels[known] = np.linspace(5, 1, len(centres)).round()[::-1][groups]
    return levels


def classified_levels(flexibility_kw: Floats, example_kw: Floats, example_levels: Ints, rules: Pay) -> Ints:
    """Levels from a classifier trained on earlier clusters; from clustering while there are none to learn."""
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
