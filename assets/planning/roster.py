"""The day's customers and their expected classes."""

import numpy as np

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.membership import class_columns, expected_classes
from flexday.profiles.next_class import RULE
from flexday.queries.classes import read_classes
from flexday.queries.load_history import read_forecast_day, read_history_for_plan
from flexday.queries.models import CLASSIFIER, read_classifier_in_use
from flexday.queries.roster import read_customers, read_departed
from flexday.registry import models

MOST_METERS_KNOWN = Check(
    "most_meters_known",
    "At least 80% of the day's customers have a usable day to be planned from.",
    """SELECT format('Only {} of {} customers have a usable recent day; the load forecast may be poor.',
                     count(class_id), count(*))
       FROM roster WHERE day = $day HAVING count(class_id) < 0.8 * count(*)""",
    blocking=False,
)


@daily_asset(
    "plan",
    reads=["customers", "weather"],
    reads_earlier=[
        "profiles",
        "calls",
        "recoveries",
        "capacity_limits",
        "classes",
        "class_updates",
        "classifiers",
    ],
    writes=["roster"],
    checks=[MOST_METERS_KNOWN],
)
def roster(context: DayContext) -> Result:
    """List the day's customers, each with the class that they are expected to be in."""
    last_read = context.calendar.last_read_for(context.date)
    with context.reading() as view:
        rows = read_customers(view)
        past = read_history_for_plan(view, rows["meter_id"])
        departed, target = read_departed(view, past), read_forecast_day(view)
        classes = read_classes(view, last_read)
        in_use = read_classifier_in_use(view, last_read)

    uses_model = classes is not None and in_use != RULE
    classifier = models.load(context.site.tracker, CLASSIFIER, in_use) if uses_model else None
    history = past.non_event_history
    class_ids = expected_classes(history, classes, classifier, target)
    has_history = np.asarray(history.known.any(axis=0)) & (classes is not None)
    rows = rows.with_columns(class_columns(class_ids, in_use, past.suspect, has_history)).filter(~departed)
    facts = {"meters": rows.height, "inflexible": rows["class_id"].null_count(), "gone": int(departed.sum())}
    return Result({"roster": rows}, {**facts, "class_model": in_use})
