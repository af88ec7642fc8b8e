"""The next-day class classifier."""

import polars as pl

from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.next_class import RULE, train_classifier
from flexday.queries.classes import read_class_history
from flexday.queries.models import CLASSIFIER, classifier_in_use, read_expired_training
from flexday.registry import models
from flexday.registry.promotion import record_selection


@daily_asset(
    "learn",
    reads=["profiles", "classes", "class_updates", "weather"],
    reads_earlier=["classifiers", "calls", "recoveries", "capacity_limits"],
    only_for_plans=True,
    writes=["classifiers"],
)
def classifier(context: DayContext) -> Result:
    """Once a week, train next-day class classifiers, and promote one that beats the rule and the last."""
    with context.reading() as view:
        latest = read_expired_training(view, "classifiers")
        recent = None if latest is None else read_class_history(view)
    if latest is None or not recent:
        return Result()
    lead_days, in_use = (
        (context.calendar.first_plan_using(context.date) - context.date).days,
        classifier_in_use(latest),
    )
    model = None if in_use == RULE else models.load(context.site.tracker, CLASSIFIER, in_use)
    if not (comparison := train_classifier(recent[1], lead_days, model)):
        return Result()

    in_use_error = comparison.in_use_error
    stays = in_use_error is not None and in_use_error < comparison.rule_error
    row = record_selection(
        context.site.tracker,
        context.date,
        CLASSIFIER,
        comparison,
        stays,
        lead_days=lead_days,
        classes=len(recent[1].classes.ids),
    )
    facts: dict[str, float | str] = {
        "accuracy": 1 - comparison.errors[comparison.best],
        "rule_accuracy": 1 - comparison.rule_error,
        "in_use": str(row["alias"]) if comparison.promoted else in_use if stays else RULE,
    }
    earlier = {"earlier_accuracy": None if in_use_error is None else 1 - in_use_error}
    rows = pl.DataFrame([{**row, **facts, **earlier}], schema_overrides={"earlier_accuracy": pl.Float64})
    return Result({"classifiers": rows}, {**facts, "mlflow_run_id": str(row["mlflow_run_id"])})
