"""What to expect of each customer on a coming day: their load and their envelope."""

import json
from dataclasses import fields

import numpy as np
import polars as pl

from flexday.calendar import DAY
from flexday.profiles.envelopes import Envelopes, envelopes_of
from flexday.profiles.forecaster import train_forecaster, weights_of
from flexday.profiles.next_class import ClassHistory
from flexday.profiles.totals import totals_of
from flexday.steps.profiles.promotion import latest_training, record_contest
from flexday.steps.profiles.state import read_classes
from flexday.steps.profiles.usual import model_in_use, read_forecast_basis, read_usual_past
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import intervals_of, positions, to_grid, to_rows
from flexday.warehouse.store import View

FORECASTER = "load_forecast"


def forecaster(task: Task) -> Result:
    """Once a week, fit the load forecast to the site, and promote a fit that beats the rules and the last."""
    with task.reading() as view:
        if latest_training(view, "forecasters", task) is None:
            return Result()
        past = read_usual_past(task, view, task.rows(view, "roster"))
        in_use, weights = model_in_use(view, task.date - DAY)
    lead_days = (task.date - task.calendar.last_read_for(task.date)).days
    if not (contest := train_forecaster(totals_of(past.drawn), lead_days, weights)):
        return Result()

    row = record_contest(task, FORECASTER, contest, True, lead_days=lead_days, in_use=in_use)
    errors = {
        "error": contest.errors[contest.best],
        "earlier_error": contest.in_use_error or 0.0,
        "rule_error": contest.rule_error,
    }
    fitted = json.dumps(
        {name: round(weight, 6) for name, weight in weights_of(contest.candidates[contest.best]).items()}
    )
    facts: dict[str, float | str] = {
        **errors,
        "in_use": str(row["alias"]) if contest.promoted else in_use,
        "mlflow_run_id": str(row["mlflow_run_id"]),
    }
    return Result({"forecasters": pl.DataFrame([{**row, **errors, "weights": fitted}])}, facts)


def load_forecast(task: Task) -> Result:
    """Forecast each meter's load before any response."""
    with task.reading() as view:
        customers = task.rows(view, "roster")
        basis = read_forecast_basis(task, view, customers)
    load_kw, keys = basis.forecast_kw(), customers.select("meter_id", forecast_model=pl.lit(basis.model))
    facts = {
        "energy_kwh": float(load_kw.sum() * task.day.interval_hours),
        "peak_kw": float(load_kw.sum(axis=0).max()),
    }
    rows = to_rows(keys, task.day, load_kw=load_kw)
    return Result({"load_forecast": rows}, {**facts, "forecast_model": basis.model})


def envelopes(task: Task) -> Result:
    """Bound what each customer could do, from their own days in the expected class."""
    with task.reading() as view:
        customers = task.rows(view, "roster")
        past = read_usual_past(task, view, customers)
        classes = read_classes(view, task.calendar.last_read_for(task.date))
        forecast = view.frame("FROM load_forecast WHERE day = $day", day=task.date)

    usual_kw = to_grid(forecast, "load_kw", customers["meter_id"], task.day)
    history = past.habits.without(customers["class_id"].is_null().to_numpy())
    in_class, hours = history.known, task.day.interval_hours
    if classes is not None:
        in_class = (
            classes.ids[ClassHistory(history, classes).labels]
            == customers["class_id"].fill_null(0).to_numpy()
        )
    built, smallest_kw = envelopes_of(history, in_class, usual_kw, task.day.slots, task.site.workers.map)
    least_kw = smallest_kw if task.settings.profiles.least_energy == "smallest_day" else usual_kw.sum(axis=1)
    tables = {
        "envelopes": to_rows(customers.select("meter_id", "class_id"), task.day, **vars(built)),
        "envelope_energy": customers.select("meter_id").with_columns(least_kwh=least_kw * hours),
    }
    room = {"room_down_kwh": built.usual_kw - built.min_kw, "room_up_kwh": built.max_kw - built.usual_kw}
    return Result(tables, {name: float(kw.sum() * hours) for name, kw in room.items()})


def read_envelopes(task: Task, view: View, meter_ids: pl.Series) -> Envelopes:
    rows = view.frame("FROM envelopes WHERE day = $day", day=task.date)
    grids = np.full((len(fields(Envelopes)), len(meter_ids), len(task.day)), np.nan)
    meter, interval = positions(rows["meter_id"], meter_ids), intervals_of(rows, task.day)
    for grid, field in zip(grids, fields(Envelopes), strict=True):
        grid[meter[meter >= 0], interval[meter >= 0]] = rows[field.name].to_numpy()[meter >= 0]
    return Envelopes(*grids)
