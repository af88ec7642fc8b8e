"""The load forecast's model."""

import json

import polars as pl

from flexday.calendar import DAY
from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.forecaster import train_forecaster, weights_of
from flexday.profiles.totals import totals_of
from flexday.queries.load_forecast import read_forecaster_in_use, read_usual_history
from flexday.queries.models import read_expired_training
from flexday.registry.promotion import record_selection

REGISTERED_MODEL = "load_forecast"


@daily_asset(
    "plan",
    reads=["roster", "elasticities", "weather"],
    reads_earlier=["profiles", "calls", "recoveries", "capacity_limits", "tariffs", "forecasters"],
    writes=["forecasters"],
)
def forecaster(context: DayContext) -> Result:
    """Once a week, refit the load forecast, and promote a fit that beats the naive rules and the champion."""
    with context.reading() as view:
        if read_expired_training(view, "forecasters") is None:
            return Result()
        past = read_usual_history(view, view.rows("roster"))
        in_use, weights = read_forecaster_in_use(view, context.date - DAY)
    lead_days = (context.date - context.calendar.last_read_for(context.date)).days
    if not (comparison := train_forecaster(totals_of(past.forecast_history), lead_days, weights)):
        return Result()

    row = record_selection(
        context.site.tracker,
        context.date,
        REGISTERED_MODEL,
        comparison,
        keep_champion=True,
        lead_days=lead_days,
        in_use=in_use,
    )
    errors = {
        "error": comparison.errors[comparison.best],
        "earlier_error": comparison.in_use_error or 0.0,
        "rule_error": comparison.rule_error,
    }
    fitted = json.dumps(
        {
            name: round(weight, 6)
            for name, weight in weights_of(comparison.candidates[comparison.best]).items()
        }
    )
    facts: dict[str, float | str] = {
        **errors,
        "in_use": str(row["alias"]) if comparison.promoted else in_use,
        "mlflow_run_id": str(row["mlflow_run_id"]),
    }
    return Result({"forecasters": pl.DataFrame([{**row, **errors, "weights": fitted}])}, facts)
