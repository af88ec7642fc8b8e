"""What each step of classes, forecasts and envelopes needs, writes and is checked by."""

from flexday.steps.profiles import checks, classify, expect, hindsight, learn
from flexday.steps.step import Step

STEPS = (
    Step("learn", learn.profiles, ("readings",), ("profiles",), (checks.MOST_METERS_USABLE,)),
    Step(
        "learn",
        learn.classes,
        ("profiles",),
        ("classes", "class_members", "class_lineage", "class_updates", "class_tallies"),
        (checks.NO_DOMINANT_CLASS,),
    ),
    Step("learn", learn.variability, ("classes",), ("variability",)),
    Step("learn", classify.classifier, ("classes",), ("classifiers",)),
    Step(
        "plan",
        classify.roster,
        ("customers", "classes", "classifier"),
        ("roster",),
        (checks.MOST_METERS_KNOWN,),
    ),
    Step("plan", expect.forecaster, ("elasticities", "weather"), ("forecasters",)),
    Step("plan", expect.load_forecast, ("forecaster",), ("load_forecast",), (checks.FORECAST_PLAUSIBLE,)),
    Step("plan", expect.envelopes, ("load_forecast",), ("envelopes", "envelope_energy")),
    Step(
        "settle",
        hindsight.forecast_errors,
        ("outbox", "readings"),
        ("site_errors", "node_errors", "lead_errors"),
    ),
)
