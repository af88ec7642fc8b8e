"""Which class a customer will be in on a coming day.

The classifier scores (customer, class) pairs from features that name no class. So a model stays valid
when classes split or merge after it was trained.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from flexday.arrays import Floats, Ints, filled, known_mean
from flexday.profiles.classes import Classes
from flexday.profiles.history import History, Target
from flexday.profiles.screening import shapes_of
from flexday.profiles.validity import entropy

Classifier = Any
"""A fitted scikit-learn estimator with `predict_proba`."""

TEST_DAYS = 3
TRAINING_DAYS = 10
LEAST_HISTORY_DAYS = 4


@dataclass(frozen=True)
class ClassHistory:
    """Past days, each put in the nearest of today's classes."""

    history: History
    classes: Classes

    @cached_property
    def labels(self) -> Ints:
        """[day, meter] The class's position, or -1 for a day that cannot be used."""
        labels = np.full(self.history.known.shape, -1)
        labels[self.history.known] = self.classes.nearest(shapes_of(self.history.load_kw[self.history.known]))
        return labels

    @cached_property
    def membership(self) -> Floats:
        """[day, meter, class] One for the day's class and zero for the others, or NaN."""
        member = self.labels[:, :, None] == np.arange(len(self.classes.ids))
        return np.where(self.history.known[:, :, None], member, np.nan)

    def most_frequent(self, days: int | None = None) -> Ints:
        """The simple rule, on the first `days` days."""
        return np.asarray(np.nansum(self.membership[:days], axis=0).argmax(axis=1))

    def features(self, target: Target, days: int | None = None) -> Floats:
        """[meter, class, feature], from the first `days` days."""
        member, ordinals = self.membership[:days], self.history.ordinals[:days]
        frequency = np.nan_to_num(known_mean(member, 0))

        def frequency_on(weights: Any) -> Floats:
            return filled(known_mean(member, 0, weights[:, None, None]), frequency)

        age = ordinals[-1] - ordinals
        same_kind = frequency_on(self.history.workdays[:days] == target.workday)
        latest = frequency_on(age == 0)
        columns = [
            frequency,
            latest,
            frequency_on(0.5 ** (age / 3)),
            frequency_on((target.ordinal - ordinals) % 7 == 0),
            same_kind,
            same_kind * (not target.workday),
            latest * (self.history.workdays[:days][-1] == target.workday),
            frequency * entropy(frequency)[:, None],
            np.broadcast_to(frequency.mean(axis=0), frequency.shape),
        ]
        return np.stack(columns, axis=-1)


@dataclass(frozen=True)
class Trained:
    model: Classifier
    accuracy: float
    rule_accuracy: float
    tested: int
    """The meter-days on which both were scored, all later than those trained on."""


def predict_class(model: Classifier, features: Floats) -> Ints:
    scores = model.predict_proba(features.reshape(-1, features.shape[-1]))[:, 1]
    return np.asarray(scores.reshape(features.shape[:2]).argmax(axis=1))


def train_classifier(past: ClassHistory, lead_days: int) -> Trained | None:
    """Fit on earlier days and score on the last ones. None when there is too little to do both."""
    history = past.history
    features, truth, rule = [], [], []
    for day in range(LEAST_HISTORY_DAYS + lead_days - 1, len(history.ordinals))[-TRAINING_DAYS - TEST_DAYS :]:
        seen = day - lead_days + 1
        scored = history.known[day] & history.known[:seen].any(axis=0)
        features.append(past.features(Target(history.ordinals[day], history.workdays[day]), seen)[scored])
        truth.append(past.labels[day, scored])
        rule.append(past.most_frequent(seen)[scored])

    trained_on, tested_on = slice(-TEST_DAYS), slice(-TEST_DAYS, None)
    if len(past.classes.ids) < 2 or not all(sum(map(len, truth[part])) for part in (trained_on, tested_on)):
        return None
    pairs = np.concatenate(features[trained_on])
    chosen = np.concatenate(truth[trained_on])[:, None] == np.arange(len(past.classes.ids))
    model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=500))
    model.fit(pairs.reshape(-1, pairs.shape[-1]), chosen.ravel())

    later = np.concatenate(truth[tested_on])
    accuracy = np.mean(predict_class(model, np.concatenate(features[tested_on])) == later)
    return Trained(
        model, float(accuracy), float(np.mean(np.concatenate(rule[tested_on]) == later)), len(later)
    )
