"""Recording a model selection in MLflow, and promoting its winner to champion."""

from collections.abc import Mapping
from datetime import date

from flexday.profiles.model_selection import ModelComparison
from flexday.registry import models
from flexday.registry.tracking import Tracker


def record_selection(
    tracker: Tracker,
    day: date,
    name: str,
    comparison: ModelComparison,
    keep_champion: bool,
    **parameters: object,
) -> Mapping[str, object]:
    """Log a run for each candidate, register the best, and return the columns that describe it.

    If the best is not promoted, `keep_champion` says whether the present champion keeps its alias.
    """
    alias, run_ids = f"trained-{day}", {}
    for candidate, error in comparison.errors.items():
        run_ids[candidate] = tracker.log_run(
            name,
            f"{day} {candidate}",
            {
                "day": day,
                "candidate": candidate,
                "estimator": comparison.candidates[candidate],
                **parameters,
            },
            {
                "error": error,
                "in_use_error": comparison.in_use_error,
                **{f"{rule}_error": each for rule, each in comparison.rule_errors.items()},
            },
            {"promoted": str(comparison.promoted and candidate == comparison.best)},
        )
    champion = True if comparison.promoted else None if keep_champion else False
    run_id = run_ids[comparison.best]
    models.register(tracker, name, comparison.candidates[comparison.best], run_id, alias, champion=champion)
    return {
        "alias": alias,
        "candidate": comparison.best,
        "promoted": comparison.promoted,
        "mlflow_run_id": run_id,
    }
