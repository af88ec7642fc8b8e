"""Which trained model is in use on a day, and when the next training is due."""

import json
from dataclasses import dataclass
from datetime import date

import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY
from flexday.profiles.next_class import RULE
from flexday.queries.day_view import DayView
from flexday.registry import models
from flexday.registry.tracking import Tracker
from flexday.settlement import classifiers
from flexday.settlement.classifiers import Question
from flexday.warehouse.store import View

RETRAIN_DAYS = 7
CLASSIFIER = "next_day_class"
"""The next-day class classifier's name in MLflow."""


def read_expired_training(view: DayView, table: str) -> pl.DataFrame | None:
    """The last training before the day, as one row or none. None if no retraining is due yet."""
    rows = view.frame(f"FROM {table} WHERE day < $day ORDER BY day DESC LIMIT 1", day=view.date)
    return None if (rows["day"] > view.date - RETRAIN_DAYS * DAY).any() else rows


def classifier_in_use(latest: pl.DataFrame) -> str:
    """The alias of the classifier that the latest training left in use, or the simple rule's name."""
    for alias, promoted, in_use in latest.select("alias", "promoted", "in_use").iter_rows():
        return str(alias if promoted else in_use or RULE)
    return RULE


@dataclass(frozen=True)
class Champion:
    """A model that beat the simple rule at its last training."""

    question: Question
    alias: str
    categories: list[str]

    def predict(self, tracker: Tracker, rows: pl.DataFrame) -> Floats:
        """The model's expected answer to its question, for each row."""
        model = models.load(tracker, self.question, self.alias)
        return classifiers.expected_answer(model, classifiers.features(rows, self.question, self.categories))


def read_champions(view: View) -> dict[str, Champion]:
    """The trust models that the latest training promoted, by name."""
    rows = view.frame_of(
        "trust_models",
        """SELECT model, day, categories FROM trust_models
           WHERE promoted AND day = (SELECT max(day) FROM trust_models)""",
    )
    return {
        model: Champion(model, f"trained-{day}", json.loads(categories))
        for model, day, categories in rows.iter_rows()
    }


def read_classifier_in_use(view: View, last: date) -> str:
    """The alias of the classifier in use after the trainings up to `last`, or the simple rule's name."""
    return classifier_in_use(
        view.frame("FROM classifiers WHERE day <= $last ORDER BY day DESC LIMIT 1", last=last)
    )


def read_trust_examples(view: DayView, most_rows: int) -> pl.DataFrame:
    """A sample of the last year's rated responses to train on; empty while the last training is fresh."""
    if view.fetch(
        "SELECT 1 FROM trust_models WHERE day > $since LIMIT 1", since=view.date - RETRAIN_DAYS * DAY
    ):
        return pl.DataFrame()
    return view.frame_of(
        "trust_results",
        f"""SELECT trust_rates.*, category, response, result FROM trust_results
            JOIN trust_rates USING (day, meter_id) JOIN roster USING (day, meter_id)
            WHERE day BETWEEN $day - 365 AND $day AND rated_for IS NOT NULL
            ORDER BY md5(event_id || meter_id) LIMIT {most_rows}""",
        day=view.date,
    )
