"""Predicting a newcomer's rate, and whether a customer will respond. Nothing personal is a feature."""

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


@dataclass(frozen=True)
class TrainedClassifier:
    estimator: str
    model: Any
    accuracy: float
    rule_accuracy: float
    """Of the rule that it would replace: the lowest rate for a newcomer, or else the commonest answer."""
    majority_accuracy: float
    tested: int
    """The customers behind the scores. Their rows are too alike to count as evidence one by one."""
    importance: pl.DataFrame
    """The accuracy lost when each feature is shuffled."""

    @property
    def beats_rule(self) -> bool:
        """By two standard errors, so that luck promotes few; and no further than that behind the majority."""
        margin = 2 * np.sqrt(self.rule_accuracy * (1 - self.rule_accuracy) / self.tested)
        behind = 2 * np.sqrt(self.majority_accuracy * (1 - self.majority_accuracy) / self.tested)
        return bool(
            self.accuracy > self.rule_accuracy + margin and self.accuracy >= self.majority_accuracy - behind
        )


def features(rows: pl.DataFrame, question: Question, categories: Sequence[str]) -> pl.DataFrame:
    """From rows of `trust_rates` with their `category`. A newcomer has no record to use."""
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


def answers(rows: pl.DataFrame, question: Question) -> Ints:
    """From `trust_results`: the nearest of 1, 3 and 5 to the result, or whether half was delivered."""
    if question == "response":
        return (rows["response"] >= 3).to_numpy().astype(np.int64)
    return np.asarray(1 + 2 * np.digitize(rows["result"], [2, 4]))


def expected_answer(model: Any, known: pl.DataFrame) -> Floats:
    """[customer] The mean of the answers by their probability: a rate, or the chance of a response."""
    return np.asarray(model.predict_proba(known.to_numpy()) @ model.classes_).round(6)


def held_out(ordinals: Ints, meter_ids: pl.Series) -> tuple[Flags, Flags, int]:
    """The rows to train on, later ones of other customers to test on, and the count of those customers."""
    customer = meter_ids.rank("dense").to_numpy() - 1
    unseen = np.random.default_rng(0).permutation(customer.max() + 1)[customer] % 3 == 0
    later = ordinals > np.quantile(np.unique(ordinals), 0.6)
    return ~unseen & ~later, unseen & later, len(set(customer[unseen & later]))


def train(
    known: pl.DataFrame, answer: Ints, question: Question, fit: Flags, test: Flags, tested: int
) -> list[TrainedClassifier]:
    """Each estimator for the question, the most accurate first; none while there is too little to score."""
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
