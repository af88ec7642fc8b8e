"""Classifiers of a newcomer's reliability score, and of whether a customer will respond to a call.

No feature is a personal attribute.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints
from flexday.settlement.explainability import MIN_SUBGROUP_SIZE

Question = Literal["newcomer_rate", "response"]

MIN_ROWS = 30
"""The fewest rows that the training set and the test set must each have."""
MAX_CATEGORIES = 12


@dataclass(frozen=True)
class TrainedClassifier:
    """A fitted estimator and its scores on the test set."""

    estimator: str
    model: Any
    accuracy: float
    rule_accuracy: float
    """The accuracy of the rule it would replace: the lowest score for a newcomer, else the majority class."""
    majority_accuracy: float
    tested: int
    """The number of test customers. It is the sample size, since one customer's rows are correlated."""
    importance: pl.DataFrame
    """Permutation importance: the accuracy lost when each feature is shuffled."""

    @property
    def beats_rule(self) -> bool:
        """Whether it beats the rule by two standard errors, and is at most two behind the majority class."""
        margin = 2 * np.sqrt(self.rule_accuracy * (1 - self.rule_accuracy) / self.tested)
        behind = 2 * np.sqrt(self.majority_accuracy * (1 - self.majority_accuracy) / self.tested)
        return bool(
            self.accuracy > self.rule_accuracy + margin and self.accuracy >= self.majority_accuracy - behind
        )


def features(rows: pl.DataFrame, question: Question, categories: Sequence[str]) -> pl.DataFrame:
    """The feature matrix, from rows of `trust_rates` with their `category`. A newcomer has no history."""
    record = ["history", "last_event"] if question == "response" else []
    words = pl.col("rated_for").str.split(" ")
    return rows.select(
        *record,
        "mean_load_kw",
        "mean_room_kw",
        "context",
        pl.col("location").fill_null(0),
        *(words.list.contains(word).alias(word) for word in ("workday", "peak", "valley", "cold", "warm")),
        *((pl.col("category") == name).alias(f"category {name}") for name in categories),
    ).cast(pl.Float64)


def commonest_categories(rows: pl.DataFrame) -> list[str]:
    """The customer categories that get a feature of their own."""
    counts = rows["category"].value_counts().sort("count", "category", descending=True)
    return counts["category"].head(MAX_CATEGORIES).to_list()


def answers(rows: pl.DataFrame, question: Question) -> Ints:
    """The labels, from `trust_results`: the nearest of 1, 3 and 5, or whether half was delivered."""
    if question == "response":
        return (rows["response"] >= 3).to_numpy().astype(np.int64)
    return np.asarray(1 + 2 * np.digitize(rows["result"], [2, 4]))


def expected_answer(model: Any, known: pl.DataFrame) -> Floats:
    """[customer] The probability-weighted mean label: a score, or the probability of a response."""
    return np.asarray(model.predict_proba(known.to_numpy()) @ model.classes_).round(6)


def held_out(ordinals: Ints, meter_ids: pl.Series) -> tuple[Flags, Flags, int]:
    """Split the rows by time and by customer: (training rows, test rows, number of test customers).

    The test rows are later than all training rows, and belong to other customers.
    """
    customer = meter_ids.rank("dense").to_numpy() - 1
    unseen = np.random.default_rng(0).permutation(customer.max() + 1)[customer] % 3 == 0
    later = ordinals > np.quantile(np.unique(ordinals), 0.6)
    return ~unseen & ~later, unseen & later, len(set(customer[unseen & later]))


def train(
    known: pl.DataFrame, answer: Ints, question: Question, fit: Flags, test: Flags, tested: int
) -> list[TrainedClassifier]:
    """Fit and score each estimator, the most accurate first; none while there is too little data.

    `known` has the features and `answer` the labels. `fit`, `test` and `tested` come from `held_out`.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.inspection import permutation_importance

    if min(fit.sum(), test.sum()) < MIN_ROWS or len(set(answer[fit])) < 2:
        return []
    values, trained = known.to_numpy(), []
    majority = float(np.mean(answer[test] == np.bincount(answer[fit]).argmax()))
    rule = majority if question == "response" else float(np.mean(answer[test] == 1))
    for name, model in _estimators(question).items():
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.fit(values[fit], answer[fit])
        lost = permutation_importance(model, values[test], answer[test], n_repeats=2, random_state=0)
        importance = pl.DataFrame({"feature": known.columns, "accuracy_lost": lost.importances_mean.round(4)})
        importance = importance.sort("accuracy_lost", descending=True, maintain_order=True)
        accuracy = float(model.score(values[test], answer[test]))
        trained.append(TrainedClassifier(name, model, accuracy, rule, majority, tested, importance))
    return sorted(trained, key=lambda each: -each.accuracy)


def _estimators(question: Question) -> dict[str, Any]:
    from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
    from sklearn.neural_network import MLPClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.tree import DecisionTreeClassifier

    if question == "response":
        network = MLPClassifier((6,), solver="lbfgs", alpha=3, max_iter=100, random_state=0)
        return {"neural_network": make_pipeline(StandardScaler(), network)}
    small = {"min_samples_leaf": MIN_SUBGROUP_SIZE, "random_state": 0}
    return {
        "tree": DecisionTreeClassifier(max_depth=3, **small),
        "forest": RandomForestClassifier(20, max_depth=5, **small),
        "boosting": GradientBoostingClassifier(n_estimators=15, learning_rate=0.2, max_depth=2, **small),
    }


# Released names.
Trained = TrainedClassifier
