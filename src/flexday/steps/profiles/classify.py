"""Training the next-day class classifier, and listing a day's customers with their expected classes."""

import numpy as np
import polars as pl

from flexday.arrays import Flags
from flexday.profiles.next_class import RULE, ClassHistory, predict_class, train_classifier
from flexday.registry import models
from flexday.steps.profiles.learn import read_class_history
from flexday.steps.profiles.past import Past, read_meters, read_past_for_plan, read_target
from flexday.steps.profiles.promotion import latest_training, record_contest
from flexday.steps.profiles.state import read_classes
from flexday.steps.site import Result, Task
from flexday.warehouse.store import View

CLASSIFIER = "next_day_class"


def classifier(task: Task) -> Result:
    """Once a week, train next-day class classifiers, and promote one that beats the rule and the last."""
    with task.reading() as view:
        latest = latest_training(view, "classifiers", task)
    if latest is None or not (recent := read_class_history(task)):
        return Result()
    lead_days, in_use = (task.calendar.first_plan_using(task.date) - task.date).days, _in_use(latest)
    model = None if in_use == RULE else models.load(task.site.tracker, CLASSIFIER, in_use)
    if not (contest := train_classifier(recent[1], lead_days, model)):
        return Result()

    in_use_error = contest.in_use_error
    stays = in_use_error is not None and in_use_error < contest.rule_error
    row = record_contest(
        task, CLASSIFIER, contest, stays, lead_days=lead_days, classes=len(recent[1].classes.ids)
    )
    facts: dict[str, float | str] = {
        "accuracy": 1 - contest.errors[contest.best],
        "rule_accuracy": 1 - contest.rule_error,
        "in_use": str(row["alias"]) if contest.promoted else in_use if stays else RULE,
    }
    earlier = {"earlier_accuracy": None if in_use_error is None else 1 - in_use_error}
    rows = pl.DataFrame([{**row, **facts, **earlier}], schema_overrides={"earlier_accuracy": pl.Float64})
    return Result({"classifiers": rows}, {**facts, "mlflow_run_id": str(row["mlflow_run_id"])})


def roster(task: Task) -> Result:
    """List the day's customers, each with the class that they are expected to be in."""
    last = task.calendar.last_read_for(task.date)
    with task.reading() as view:
        seen = read_meters(view, last, task.settings.profiles.history_days)
        # A meter that no customers file describes is known only by its readings, so not before them.
        described = (pl.col("category") != "") | (pl.col("feeder") != "") | (pl.col("programme") != "price")
        rows = view.frame("FROM customers ORDER BY meter_id").filter(
            described | pl.col("meter_id").is_in(seen.implode())
        )
        past = read_past_for_plan(task, view, rows["meter_id"])
        gone, target = _gone(task, view, past), read_target(task, view)
        classes = read_classes(view, last)
        in_use = _in_use(
            view.frame("FROM classifiers WHERE day <= $last ORDER BY day DESC LIMIT 1", last=last)
        )

    class_ids = np.zeros(rows.height, dtype=np.int64)
    has_habits = past.habits.known.any(axis=0) & (classes is not None)
    if classes is not None:
        history = ClassHistory(past.habits, classes)
        chosen = history.most_frequent()
        if in_use != RULE:
            chosen = predict_class(
                models.load(task.site.tracker, CLASSIFIER, in_use), history.features(target)
            )
        class_ids = classes.ids[chosen]
    reason = np.select([past.suspect, ~has_habits], ["implausible", "no_usable_day"], default=in_use)
    rows = rows.with_columns(
        class_id=pl.Series(class_ids).set(pl.Series(reason != in_use), None), class_model=reason
    ).filter(~gone)
    facts = {"meters": rows.height, "inflexible": rows["class_id"].null_count(), "gone": int(gone.sum())}
    return Result({"roster": rows}, {**facts, "class_model": in_use})


def _in_use(latest: pl.DataFrame) -> str:
    """The alias of the classifier that the latest training left in use, or the simple rule's name."""
    for alias, promoted, in_use in latest.select("alias", "promoted", "in_use").iter_rows():
        return str(alias if promoted else in_use or RULE)
    return RULE


def _gone(task: Task, view: View, past: Past) -> Flags:
    """[meter] Those that were once read, and have since missed too many of the days on which others were."""
    read = past.read[past.read.any(axis=1)]
    silent = ~read[-task.settings.profiles.gone_after_days :].any(axis=0)
    unseen = past.meter_ids.filter(np.asarray(~read.any(axis=0)))
    if unseen.is_empty():
        return np.asarray(silent)
    earlier = view.frame(
        "SELECT DISTINCT meter_id FROM profiles WHERE day < $first AND meter_id IN (SELECT unnest($unseen))",
        first=past.days[0],
        unseen=unseen.to_list(),
    )["meter_id"]
    if len(read) < task.settings.profiles.gone_after_days:
        earlier = earlier.clear()
    return np.asarray(silent & (read.any(axis=0) | past.meter_ids.is_in(earlier.implode()).to_numpy()))
