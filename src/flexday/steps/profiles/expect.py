"""What to expect of each customer on a coming day: their class, their load and their envelope."""

from dataclasses import fields

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.profiles.envelopes import Envelopes, build_envelopes
from flexday.profiles.forecast import forecast_load
from flexday.profiles.next_class import ClassHistory, predict_class
from flexday.registry import models
from flexday.steps.profiles.learn import CLASSIFIER
from flexday.steps.profiles.past import Past, read_classes, read_past_for_plan, target_of
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import to_grid, to_rows
from flexday.warehouse.store import View


def roster(task: Task) -> Result:
    """List the day's customers, each with the class that they are expected to be in."""
    last = task.calendar.last_read_for(task.date)
    with task.reading() as view:
        seen = read_past_for_plan(task, view).meter_ids
        # A meter that no customers file describes is known only by its readings, so not before them.
        described = (pl.col("category") != "") | (pl.col("feeder") != "") | (pl.col("programme") != "price")
        rows = view.frame("FROM customers ORDER BY meter_id").filter(
            described | pl.col("meter_id").is_in(seen.implode())
        )
        past = read_past_for_plan(task, view, rows["meter_id"])
        classes = read_classes(view, last)
        trained = view.frame("FROM classifiers WHERE day <= $last ORDER BY day DESC LIMIT 1", last=last)

    model_name, class_ids = "most_frequent", np.zeros(rows.height, dtype=np.int64)
    has_habits = past.habits.known.any(axis=0) & (classes is not None)
    if classes is not None:
        history = ClassHistory(past.habits, classes)
        chosen = history.most_frequent()
        if trained["promoted"].any():
            model_name = trained["alias"].item()
            model = models.load(task.site.tracker, CLASSIFIER, model_name)
            chosen = predict_class(model, history.features(target_of(task)))
        class_ids = classes.ids[chosen]
    reason = np.select([past.suspect, ~has_habits], ["implausible", "no_usable_day"], default=model_name)
    rows = rows.with_columns(
        class_id=pl.Series(class_ids).set(pl.Series(reason != model_name), None), class_model=reason
    )
    facts = {"meters": rows.height, "inflexible": rows["class_id"].null_count()}
    return Result({"roster": rows}, {**facts, "class_model": model_name})


def load_forecast(task: Task) -> Result:
    """Forecast each meter's load before any response."""
    with task.reading() as view:
        customers = task.rows(view, "roster")
        past = read_past_for_plan(task, view, customers["meter_id"])
    load_kw = forecast_kw(task, past, customers)
    facts = {
        "energy_kwh": float(load_kw.sum() * task.day.interval_hours),
        "peak_kw": float(load_kw.sum(axis=0).max()),
    }
    return Result({"load_forecast": to_rows(customers.select("meter_id"), task.day, load_kw=load_kw)}, facts)


def forecast_kw(task: Task, past: Past, customers: pl.DataFrame) -> Floats:
    categories: Ints = customers["category"].rank("dense").to_numpy().astype(np.int64)
    return forecast_load(past.drawn, target_of(task), categories)[:, task.day.slots].round(6)


def envelopes(task: Task) -> Result:
    """Bound what each customer could do, from their own days in the expected class."""
    with task.reading() as view:
        customers = task.rows(view, "roster")
        past = read_past_for_plan(task, view, customers["meter_id"])
        classes = read_classes(view, task.calendar.last_read_for(task.date))
        usual_kw = to_grid(task.rows(view, "load_forecast"), "load_kw", customers["meter_id"], task.day)

    history = past.habits.without(
        np.broadcast_to(customers["class_id"].is_null().to_numpy(), past.usable.shape)
    )
    in_class = history.known
    if classes is not None:
        in_class = (
            classes.ids[ClassHistory(history, classes).labels]
            == customers["class_id"].fill_null(0).to_numpy()
        )
    built = build_envelopes(history.load_kw[:, :, task.day.slots], in_class, usual_kw)
    rows = to_rows(customers.select("meter_id", "class_id"), task.day, **vars(built))
    room = {"room_down_kwh": built.usual_kw - built.min_kw, "room_up_kwh": built.max_kw - built.usual_kw}
    return Result(
        {"envelopes": rows}, {name: float(kw.sum() * task.day.interval_hours) for name, kw in room.items()}
    )


def read_envelopes(task: Task, view: View, meter_ids: pl.Series) -> Envelopes:
    rows = task.rows(view, "envelopes")
    return Envelopes(*(to_grid(rows, field.name, meter_ids, task.day) for field in fields(Envelopes)))
