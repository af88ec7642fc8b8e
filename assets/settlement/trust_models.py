"""The classifiers behind newcomers' trust rates and expected response."""

import json
from typing import get_args

import polars as pl

from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.publish.outbox import as_csv
from flexday.queries.models import read_trust_examples
from flexday.registry import models
from flexday.settlement import classifiers, explainability
from flexday.settlement.classifiers import Question

MAX_TRAINING_ROWS = 5000


@daily_asset(
    "settle",
    reads=["roster", "trust_rates", "trust_results"],
    reads_earlier=["trust_models"],
    writes=["trust_models"],
)
def trust_models(context: DayContext) -> Result:
    """Once a week, train the newcomer and response classifiers, score them and register the best."""
    with context.reading() as view:
        rows = read_trust_examples(view, MAX_TRAINING_ROWS)
    if rows.is_empty():
        return Result()
    model_rows = [
        row for question in get_args(Question) for row in _train_and_register(context, rows, question)
    ]
    facts = {f"{row['estimator']}_accuracy": str(row["accuracy"]) for row in model_rows}
    return Result({"trust_models": pl.DataFrame(model_rows)}, facts)


def _train_and_register(
    context: DayContext, rows: pl.DataFrame, question: Question
) -> list[dict[str, object]]:
    """Train each estimator for one question, log it to MLflow, and return the rows of `trust_models`."""
    categories = classifiers.commonest_categories(rows)
    features = classifiers.features(rows, question, categories)
    labels = classifiers.answers(rows, question)
    split = classifiers.held_out(rows["day"].to_physical().to_numpy(), rows["meter_id"])
    tracker, alias, model_rows = context.site.tracker, f"trained-{context.date}", []
    for rank, trained in enumerate(classifiers.train(features, labels, question, *split)):
        is_best = rank == 0
        scores = {name: getattr(trained, name) for name in ("accuracy", "rule_accuracy", "majority_accuracy")}
        promoted = is_best and trained.beats_rule
        files = {"importance.csv": as_csv(trained.importance, context.calendar)}
        if trained.estimator == "tree":
            files["rules.txt"] = explainability.tree_rules(trained.model, features.columns)
        if is_best:
            files["subgroups.csv"] = as_csv(
                explainability.subgroups(features, labels).head(50), context.calendar
            )
        run_id = tracker.log_run(
            question,
            f"{context.date} {trained.estimator}",
            {"day": context.date, "estimator": trained.estimator, "rows": rows.height},
            {**scores, "tested_customers": trained.tested},
            {"promoted": str(promoted)},
            files,
        )
        if is_best:
            models.register(tracker, question, trained.model, run_id, alias, champion=promoted)
        row = {"model": question, "estimator": trained.estimator, "categories": json.dumps(categories)}
        model_rows.append({**row, **scores, "promoted": promoted, "mlflow_run_id": run_id})
    return model_rows
