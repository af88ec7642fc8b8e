"""Learning a day: profiles, classes, variability, and the next-day class classifier."""

import numpy as np
import polars as pl

from flexday.calendar import DAY, Day
from flexday.profiles import validity
from flexday.profiles.classes import Change, start_classes, update_classes
from flexday.profiles.next_class import ClassHistory, train_classifier
from flexday.profiles.screening import screen, shapes_of
from flexday.registry import models
from flexday.settings.profiles import Profiles
from flexday.steps.outturn import read_metered
from flexday.steps.profiles.past import read_classes, read_past
from flexday.steps.site import Result, Task
from flexday.warehouse.store import View

CLASSIFIER = "next_day_class"
RETRAIN_DAYS = 7


def profiles(task: Task) -> Result:
    """Put each meter's day on the clock, and set aside what cannot be learned from."""
    with task.reading() as view:
        rows = profile_rows(view, task.day, task.settings.profiles)
    return Result({"profiles": rows}, dict(rows["status"].value_counts().sort("status").iter_rows()))


def profile_rows(view: View, day: Day, rules: Profiles) -> pl.DataFrame:
    metered = read_metered(view, day)
    return metered.meter_ids.to_frame().with_columns(
        day=pl.lit(day.date),
        status=pl.Series(
            screen(metered.load_kw, metered.estimated.mean(axis=1), rules.implausible_ratio), dtype=pl.String
        ),
        peak_kw=np.nan_to_num(np.abs(metered.load_kw)).max(axis=1),
        load_kw=pl.Series(day.to_clock(metered.load_kw), dtype=pl.List(pl.Float64)),
    )


def classes(task: Task) -> Result:
    """Update the behaviour classes from the day before's, and put each usable profile in one."""
    rules = task.settings.profiles
    with task.reading() as view:
        past = read_past(view, task.calendar, task.date, rules.window_days)
        earlier = read_classes(view, task.date - DAY)
        updates = view.frame("SELECT count(*) FROM class_updates WHERE day < $day", day=task.date).item()
    if past.days[-1] != task.date or not past.usable[-1].any():
        return Result()

    shapes = shapes_of(past.complete.load_kw[past.usable])
    if earlier is None or updates < rules.window_days:
        found, changes = start_classes(shapes, rules, earlier), list[Change]()
    else:
        found, changes = update_classes(earlier, shapes, rules)

    labels = found.nearest(shapes)
    shares = np.bincount(labels, minlength=len(found.ids)) / len(labels)
    fit = {
        "explained_share": validity.explained_share(shapes, labels),
        "davies_bouldin": validity.davies_bouldin(shapes, labels, found.centres),
        "xie_beni": validity.xie_beni(shapes, labels, found.centres),
    }
    members = past.meter_ids.filter(past.usable[-1]).to_frame()
    tables = {
        "classes": pl.DataFrame({"class_id": found.ids, "centre": found.centres.tolist(), "share": shares}),
        "class_members": members.with_columns(class_id=found.ids[labels[-members.height :]]),
        "class_lineage": pl.DataFrame(
            [{"from_class_id": c.from_id, "to_class_id": c.to_id, "kind": c.kind} for c in changes]
        ),
        "class_updates": pl.DataFrame([{**fit, "next_class_id": found.next_id}]),
    }
    return Result(tables, {"classes": len(found.ids), "largest_share": float(shares.max()), **fit})


def variability(task: Task) -> Result:
    """Measure how much each customer moves among the classes."""
    if not (recent := _class_history(task)):
        return Result()
    meter_ids, past = recent
    counts = np.nansum(past.membership, axis=0)
    rows = meter_ids.to_frame().with_columns(entropy=validity.entropy(counts), days=counts.sum(axis=1))
    rows = rows.filter(pl.col("days") > 0)
    return Result(
        {"variability": rows}, {"mean_entropy": rows.select(pl.col("entropy").mean().fill_null(0)).item()}
    )


def classifier(task: Task) -> Result:
    """Once a week, train the next-day class classifier, score it against the simple rule and register it."""
    with task.reading() as view:
        since = task.date - RETRAIN_DAYS * DAY
        fresh = view.frame("FROM classifiers WHERE day > $since AND day < $day", since=since, day=task.date)
    lead_days = (task.calendar.first_plan_using(task.date) - task.date).days
    if (
        fresh.height
        or not (recent := _class_history(task))
        or not (trained := train_classifier(recent[1], lead_days))
    ):
        return Result()

    scores = {"accuracy": trained.accuracy, "rule_accuracy": trained.rule_accuracy}
    alias, promoted = f"trained-{task.date}", trained.accuracy > trained.rule_accuracy
    run_id = task.site.tracker.log_run(
        CLASSIFIER,
        alias,
        {
            "day": task.date,
            "lead_days": lead_days,
            "classes": len(recent[1].classes.ids),
            "estimator": trained.model[-1],
        },
        {**scores, "tested": trained.tested},
        {"promoted": str(promoted)},
    )
    models.register(task.site.tracker, CLASSIFIER, trained.model, run_id, alias, champion=promoted)
    row = {"alias": alias, **scores, "promoted": promoted, "mlflow_run_id": run_id}
    return Result({"classifiers": pl.DataFrame([row])}, {**scores, "mlflow_run_id": run_id})


def _class_history(task: Task) -> tuple[pl.Series, ClassHistory] | None:
    with task.reading() as view:
        past = read_past(view, task.calendar, task.date, task.settings.profiles.history_days)
        found = read_classes(view, task.date)
    # Call days stay in: a backfill learns all days before it plans any, and must learn the same.
    return (past.meter_ids, ClassHistory(past.complete.without(~past.usable), found)) if found else None
