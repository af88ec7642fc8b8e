"""Recording a contest among models in MLflow, and which one is in use after it."""

from collections.abc import Mapping

import polars as pl

from flexday.calendar import DAY
from flexday.profiles.contest import Contest
from flexday.registry import models
from flexday.steps.site import Task
from flexday.warehouse.store import View

RETRAIN_DAYS = 7


def latest_training(view: View, table: str, task: Task) -> pl.DataFrame | None:
    """The last training before the task's day, as no row or one; None while that one is still fresh."""
    rows = view.frame(f"FROM {table} WHERE day < $day ORDER BY day DESC LIMIT 1", day=task.date)
    return None if (rows["day"] > task.date - RETRAIN_DAYS * DAY).any() else rows


def record_contest(
    task: Task, name: str, contest: Contest, stays: bool, **parameters: object
) -> Mapping[str, object]:
    """Log a run for each candidate, and register the best. `stays`: whether a model in use may go on."""
    alias, run_ids = f"trained-{task.date}", {}
    for candidate, error in contest.errors.items():
        run_ids[candidate] = task.site.tracker.log_run(
            name,
            f"{task.date} {candidate}",
            {
                "day": task.date,
                "candidate": candidate,
                "estimator": contest.candidates[candidate],
                **parameters,
            },
            {
                "error": error,
                "in_use_error": contest.in_use_error,
                **{f"{rule}_error": each for rule, each in contest.rule_errors.items()},
            },
            {"promoted": str(contest.promoted and candidate == contest.best)},
        )
    champion = True if contest.promoted else None if stays else False
    run_id = run_ids[contest.best]
    models.register(
        task.site.tracker, name, contest.candidates[contest.best], run_id, alias, champion=champion
    )
    return {"alias": alias, "candidate": contest.best, "promoted": contest.promoted, "mlflow_run_id": run_id}
