"""Flexibility envelopes."""

from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.envelopes import envelopes_of
from flexday.profiles.membership import days_in_class
from flexday.queries.classes import read_classes
from flexday.queries.load_forecast import read_forecast_kw, read_usual_history
from flexday.reshape import to_rows


@daily_asset(
    "plan",
    reads=["roster", "elasticities", "load_forecast", "weather"],
    reads_earlier=[
        "profiles",
        "calls",
        "recoveries",
        "capacity_limits",
        "tariffs",
        "classes",
        "class_updates",
    ],
    writes=["envelopes", "envelope_energy"],
)
def envelopes(context: DayContext) -> Result:
    """Bound each customer's load and ramps by their own past days in the class that they are expected in."""
    with context.reading() as view:
        customers = view.rows("roster")
        past = read_usual_history(view, customers)
        classes = read_classes(view, context.calendar.last_read_for(context.date))
        usual_kw = read_forecast_kw(view, customers["meter_id"])
    history = past.non_event_history.without(customers["class_id"].is_null().to_numpy())
    in_class, hours = days_in_class(history, classes, customers["class_id"]), context.day.interval_hours
    bounds, smallest_kw = envelopes_of(
        history, in_class, usual_kw, context.day.slots, context.site.workers.map
    )
    least_kw = (
        smallest_kw if context.settings.profiles.least_energy == "smallest_day" else usual_kw.sum(axis=1)
    )
    tables = {
        "envelopes": to_rows(customers.select("meter_id", "class_id"), context.day, **vars(bounds)),
        "envelope_energy": customers.select("meter_id").with_columns(least_kwh=least_kw * hours),
    }
    flexibility_kw = {
        "room_down_kwh": bounds.usual_kw - bounds.min_kw,
        "room_up_kwh": bounds.max_kw - bounds.usual_kw,
    }
    return Result(tables, {name: float(kw.sum() * hours) for name, kw in flexibility_kw.items()})
