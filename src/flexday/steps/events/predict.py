"""Training the newcomer and response classifiers, and using those that a plan may know."""

import json
from dataclasses import dataclass
from typing import get_args

import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY
from flexday.publish.outbox import as_csv
from flexday.registry import models
from flexday.settlement import classifiers, drivers
from flexday.settlement.classifiers import Question
from flexday.steps.profiles.promotion import RETRAIN_DAYS
from flexday.steps.site import Result, Task
from flexday.warehouse.store import View

MOST_ROWS = 5000
MOST_CATEGORIES = 12


def trust_models(task: Task) -> Result:
    """Once a week, train the newcomer and response classifiers, score them and register the best."""
    with task.reading() as view:
        if view.frame("FROM trust_models WHERE day > $since", since=task.date - RETRAIN_DAYS * DAY).height:
            return Result()
        rows = view.frame(
            f"""SELECT trust_rates.*, category, response, result FROM trust_results
                JOIN trust_rates USING (day, meter_id) JOIN roster USING (day, meter_id)
                WHERE day BETWEEN $day - 365 AND $day AND rated_for IS NOT NULL
                ORDER BY md5(event_id || meter_id) LIMIT {MOST_ROWS}""",
            day=task.date,
        )
    if rows.is_empty():
        return Result()
    found = [row for question in get_args(Question) for row in _train(task, rows, question)]
    facts = {f"{row['estimator']}_accuracy": str(row["accuracy"]) for row in found}
    return Result({"trust_models": pl.DataFrame(found)}, facts)


def _train(task: Task, rows: pl.DataFrame, question: Question) -> list[dict[str, object]]:
    counts = rows["category"].value_counts().sort("count", "category", descending=True)
    categories = counts["category"].head(MOST_CATEGORIES).to_list()
    known = classifiers.features(rows, question, categories)
    answer = classifiers.answers(rows, question)
    split = classifiers.held_out(rows["day"].to_physical().to_numpy(), rows["meter_id"])
    tracker, alias, found = task.site.tracker, f"trained-{task.date}", []
    for place, trained in enumerate(classifiers.train(known, answer, question, *split)):
        scores = {name: getattr(trained, name) for name in ("accuracy", "rule_accuracy", "majority_accuracy")}
        promoted = place == 0 and trained.beats_rule
        files = {"importance.csv": as_csv(trained.importance, task.calendar)}
        if trained.estimator == "tree":
            files["rules.txt"] = drivers.tree_rules(trained.model, known.columns)
        if place == 0:
            files["subgroups.csv"] = as_csv(drivers.subgroups(known, answer).head(50), task.calendar)
        run_id = tracker.log_run(
            question,
            f"{task.date} {trained.estimator}",
            {"day": task.date, "estimator": trained.estimator, "rows": rows.height},
            {**scores, "tested_customers": trained.tested},
            {"promoted": str(promoted)},
            files,
        )
        if place == 0:
            models.register(tracker, question, trained.model, run_id, alias, champion=promoted)
        row = {"model": question, "estimator": trained.estimator, "categories": json.dumps(categories)}
        found.append({**row, **scores, "promoted": promoted, "mlflow_run_id": run_id})
    return found


@dataclass(frozen=True)
class Champion:
    """A model that beat the simple rule at its last training."""

    question: Question
    alias: str
    categories: list[str]

    def predict(self, task: Task, rows: pl.DataFrame) -> Floats:
        model = models.load(task.site.tracker, self.question, self.alias)
        return classifiers.expected_answer(model, classifiers.features(rows, self.question, self.categories))


def read_champions(view: View) -> dict[str, Champion]:
    rows = view.frame(
        """SELECT model, day, categories FROM trust_models
           WHERE promoted AND day = (SELECT max(day) FROM trust_models)"""
    )
    return {
        model: Champion(model, f"trained-{day}", json.loads(categories))
        for model, day, categories in rows.iter_rows()
    }
