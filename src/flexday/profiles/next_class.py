"""Predicting a customer's class on a coming day.

The classifier scores (customer, class) pairs from features that do not identify the class. A model therefore
stays valid when classes split or merge after it was trained.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from flexday.arrays import Floats, Ints, filled, ratio
from flexday.profiles.classes import Classes, sampled
from flexday.profiles.history import ForecastDay, LoadHistory, shards
from flexday.profiles.model_selection import Estimator, ModelComparison
from flexday.profiles.screening import shapes_of
from flexday.profiles.validity import entropy

TEST_DAYS = 3
TRAINING_DAYS = 10
LEAST_HISTORY_DAYS = 4
LIKE_TEMPERATURE_C = 3.0
RULE = "most_frequent"


@dataclass(frozen=True)
class ClassHistory:
    """Past days, each assigned to the nearest of today's classes."""

    history: LoadHistory
    classes: Classes

    @cached_property
    def labels(self) -> Ints:
        """[day, meter] The class's position, or -1 for a day that cannot be used."""
        known = self.history.known
        labels, points = np.full(known.shape, -1), self.classes.centres.shape[1]
        for shard in shards(known.shape[1]):
            shapes = shapes_of(self.history.of(shard).load_kw[known[:, shard]], points)
            labels[:, shard][known[:, shard]] = self.classes.nearest(shapes)
        return labels

    def counts(self, days: int | None = None, weights: ArrayLike = 1.0) -> Floats:
        """[meter, class] The weighted number of days in each class, among the first `days` days."""
        labels = self.labels[:days]
        by_day = np.broadcast_to(np.asarray(weights, dtype=float), len(labels))
        return np.stack([by_day @ (labels == k) for k in range(len(self.classes.ids))], axis=1)

    def most_frequent(self, days: int | None = None) -> Ints:
        """[meter] The naive prediction: the most frequent class of the first `days` days."""
        return np.asarray(self.counts(days).argmax(axis=1))

    def features(self, target: ForecastDay, days: int | None = None) -> Floats:
        """[meter, class, feature] from the first `days` days.

        Add new features at the end: a stored model reads only as many as it was trained on.
        """

        def frequency_on(weights: ArrayLike, otherwise: ArrayLike) -> Floats:
            counts = self.counts(days, weights)
            return filled(ratio(counts, counts.sum(axis=1, keepdims=True)), otherwise)

        past, frequency = self.history.days[:days], frequency_on(1.0, 0.0)
        age = np.array([past[-1].ordinal - day.ordinal for day in past])
        warmer = np.array([day.temperature_c - target.temperature_c for day in past]) / LIKE_TEMPERATURE_C
        same_kind = frequency_on([day.workday == target.workday for day in past], frequency)
        latest = frequency_on(age == 0, frequency)
        columns = [
            frequency,
            latest,
            frequency_on(0.5 ** (age / 3), frequency),
            frequency_on([day.weekday == target.weekday for day in past], frequency),
            same_kind,
            same_kind * (not target.workday),
            latest * (past[-1].workday == target.workday),
            frequency * entropy(frequency)[:, None],
            np.broadcast_to(frequency.mean(axis=0), frequency.shape),
            same_kind * target.holiday,
            frequency_on(np.nan_to_num(np.exp(-0.5 * warmer**2)), frequency),
        ]
        return np.stack(columns, axis=-1)


def predict_class(model: Estimator, features: Floats) -> Ints:
    """[meter] The position of the class with the highest score."""
    pairs = features[:, :, : model.n_features_in_].reshape(-1, model.n_features_in_)
    return np.asarray(model.predict_proba(pairs)[:, 1].reshape(features.shape[:2]).argmax(axis=1))


def train_classifier(
    past: ClassHistory, lead_days: int, in_use: Estimator | None = None
) -> ModelComparison | None:
    """Fit on earlier days and score on the last ones. None when the history is too short for both."""
    past = ClassHistory(past.history.of(sampled(past.history.known.shape[1])), past.classes)
    known, days = past.history.known, past.history.days
    features, truth, rule = [], [], []
    for day in range(LEAST_HISTORY_DAYS + lead_days - 1, len(days))[-TRAINING_DAYS - TEST_DAYS :]:
        seen = day - lead_days + 1
        scored = known[day] & known[:seen].any(axis=0)
        features.append(past.features(days[day], seen)[scored])
        truth.append(past.labels[day, scored])
        rule.append(past.most_frequent(seen)[scored])

    trained_on, tested_on = slice(-TEST_DAYS), slice(-TEST_DAYS, None)
    if len(past.classes.ids) < 2 or not all(sum(map(len, truth[part])) for part in (trained_on, tested_on)):
        return None
    pairs = np.concatenate(features[trained_on])
    chosen = np.concatenate(truth[trained_on])[:, None] == np.arange(len(past.classes.ids))
    candidates = _candidates()
    # On a sample this small, threads mostly wait for each other, and on a busy machine for seconds.
    with threadpool_limits(1):
        fitted = {
            name: model.fit(pairs.reshape(-1, pairs.shape[-1]), chosen.ravel())
            for name, model in candidates.items()
        }

    later, later_features = np.concatenate(truth[tested_on]), np.concatenate(features[tested_on])

    def error(model: Estimator) -> float:
        return float(np.mean(predict_class(model, later_features) != later))

    return ModelComparison(
        fitted,
        {name: error(model) for name, model in fitted.items()},
        None if in_use is None else error(in_use),
        {RULE: float(np.mean(np.concatenate(rule[tested_on]) != later))},
    )


def _candidates() -> dict[str, Estimator]:
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    return {
        "logistic": make_pipeline(StandardScaler(), LogisticRegression(max_iter=500)),
        "boosted_trees": HistGradientBoostingClassifier(
            learning_rate=0.2, max_iter=25, max_depth=3, early_stopping=False, random_state=0
        ),
    }
