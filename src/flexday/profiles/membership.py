"""The class that each customer is expected to be in on a coming day, and their past days in it."""

import numpy as np
import polars as pl

from flexday.arrays import Flags, Ints
from flexday.profiles.classes import Classes
from flexday.profiles.history import ForecastDay, LoadHistory
from flexday.profiles.model_selection import Estimator
from flexday.profiles.next_class import ClassHistory, predict_class


def expected_classes(
    history: LoadHistory, classes: Classes | None, classifier: Estimator | None, target: ForecastDay
) -> Ints:
    """[meter] The id of the predicted class, or with no classifier the most frequent. 0 with no classes."""
    if classes is None:
        return np.zeros(history.known.shape[1], dtype=np.int64)
    past = ClassHistory(history, classes)
    chosen = past.most_frequent() if classifier is None else predict_class(classifier, past.features(target))
    return classes.ids[chosen]


def class_columns(class_ids: Ints, model: str, implausible: Flags, has_history: Flags) -> list[pl.Series]:
    """The roster's `class_id` and `class_model`. A meter that gets no class has the reason as its model."""
    reason = np.select([implausible, ~has_history], ["implausible", "no_usable_day"], default=model)
    return [
        pl.Series("class_id", class_ids).set(pl.Series(reason != model), None),
        pl.Series("class_model", reason),
    ]


def days_in_class(history: LoadHistory, classes: Classes | None, class_ids: pl.Series) -> Flags:
    """[day, meter] The days whose nearest class is the meter's in `class_ids`; with no classes, all known."""
    if classes is None:
        return history.known
    return np.asarray(classes.ids[ClassHistory(history, classes).labels] == class_ids.fill_null(0).to_numpy())
