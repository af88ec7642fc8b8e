"""What each step of classes, forecasts and envelopes needs, writes and is checked by."""

from flexday.steps.profiles import checks, expect, hindsight, learn
from flexday.steps.step import Step

STEPS = (
    Step("learn", learn.profiles, ("readings",), ("profiles",), (checks.MOST_METERS_USABLE,)),
    Step(
        "learn",
        learn.classes,
        ("profiles",),
        ("classes", "class_members", "class_lineage", "class_updates"),
        (checks.NO_DOMINANT_CLASS,),
    ),
    Step("learn", learn.variability, ("classes",), ("variability",)),
    Step("learn", learn.classifier, ("classes",), ("classifiers",)),
    Step(
        "plan",
        expect.roster,
        ("customers", "classes", "classifier"),
        ("roster",),
        (checks.MOST_METERS_KNOWN,),
    ),
    Step("plan", expect.load_forecast, ("roster",), ("load_forecast",)),
    Step("plan", expect.envelopes, ("load_forecast",), ("envelopes",)),
    Step("settle", hindsight.forecast_errors, ("outbox", "readings"), ("site_errors", "node_errors")),
)
