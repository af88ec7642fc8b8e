"""What a load forecast rests on: the days that show customers' usual load, and the model in use."""

import json
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import DAY, days_between
from flexday.profiles.forecast import forecast_load
from flexday.profiles.history import History, Target
from flexday.profiles.terms import DEFAULT_WEIGHTS, Weights
from flexday.steps.pricing.charged import measured_response_kw
from flexday.steps.profiles.learn import profile_rows
from flexday.steps.profiles.past import Past, read_past, read_target
from flexday.steps.site import Task
from flexday.warehouse.store import View

DEFAULT_MODEL = "default"


@dataclass(frozen=True)
class ForecastBasis:
    history: History
    target: Target
    categories: Ints
    """[meter]"""
    slots: Ints
    model: str
    weights: Weights

    def forecast_kw(self) -> Floats:
        """[meter, interval]"""
        return forecast_load(self.history, self.target, self.categories, self.weights)[:, self.slots].round(6)


def read_forecast_basis(task: Task, view: View, roster: pl.DataFrame) -> ForecastBasis:
    categories = roster["category"].rank("dense").to_numpy().astype(np.int64)
    history, target = read_usual_past(task, view, roster).drawn, read_target(task, view)
    return ForecastBasis(history, target, categories, task.day.slots, *model_in_use(view, task.date))


def model_in_use(view: View, day: date) -> tuple[str, Weights]:
    """The forecaster that was last promoted for this day or an earlier one."""
    rows = view.frame(
        "SELECT alias, weights FROM forecasters WHERE promoted AND day <= $day ORDER BY day DESC", day=day
    )
    return (
        (rows["alias"][0], json.loads(rows["weights"][0]))
        if rows.height
        else (DEFAULT_MODEL, DEFAULT_WEIGHTS)
    )


def read_usual_past(task: Task, view: View, roster: pl.DataFrame) -> Past:
    """The roster's past, less any response that was measured. After the plan, it takes in newer readings."""
    calendar, rules = task.calendar, task.settings.profiles
    last, newer = calendar.last_read_for(task.date), []
    if task.moment > calendar.planned(task.date):
        newer = [
            profile_rows(view, calendar.day(day), rules) for day in days_between(last + DAY, task.date - DAY)
        ]
    past = read_past(
        view, calendar, last, rules.history_days, roster["meter_id"], pl.concat(newer) if newer else None
    )
    load_kw, flat_per_mwh = past.complete.read_kw, task.settings.tariff.flat_per_mwh
    response_kw = measured_response_kw(view, calendar, past.days, past.meter_ids, load_kw, flat_per_mwh)
    if response_kw is not None:
        load_kw -= response_kw
    return past
