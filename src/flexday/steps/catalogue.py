"""The steps of a day, in the order they run: what each needs, writes and is checked by."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from flexday.steps import (
    call,
    checks,
    expect,
    hindsight,
    learn,
    measure,
    offer,
    pay,
    price,
    publication,
    schedule,
)
from flexday.steps.checks import Check
from flexday.steps.site import Result, Task

Stage = Literal["learn", "plan", "settle"]


@dataclass(frozen=True)
class Step:
    compute: Callable[[Task], Result]
    needs: tuple[str, ...]
    """Steps of the same day, and input tables."""
    tables: tuple[str, ...]
    checks: tuple[Check, ...] = ()

    @property
    def name(self) -> str:
        return self.compute.__name__

    @property
    def stage(self) -> Stage:
        return next(stage for stage, steps in STAGES.items() if self in steps)


STAGES: dict[Stage, tuple[Step, ...]] = {
    "learn": (
        Step(learn.profiles, ("readings",), ("profiles",), (checks.MOST_METERS_USABLE,)),
        Step(
            learn.classes,
            ("profiles",),
            ("classes", "class_members", "class_lineage", "class_updates"),
            (checks.NO_DOMINANT_CLASS,),
        ),
        Step(learn.variability, ("classes",), ("variability",)),
        Step(learn.classifier, ("classes",), ("classifiers",)),
    ),
    "plan": (
        Step(expect.roster, ("customers", "classes", "classifier"), ("roster",), (checks.MOST_METERS_KNOWN,)),
        Step(expect.load_forecast, ("roster",), ("load_forecast",)),
        Step(expect.envelopes, ("load_forecast",), ("envelopes",)),
        Step(
            price.tariffs,
            ("envelopes", "prices", "lines", "plants", "production"),
            ("tariffs", "tariff_profits", "planned_load", "solver_runs"),
            (checks.PRICE_RULES, checks.BILL_PROTECTION, checks.LOAD_IN_ENVELOPE),
        ),
        Step(offer.offers, ("tariffs",), ("offers", "trust_rates")),
        Step(schedule.scenarios, ("tariffs",), ("scenarios",), (checks.PLANTS_FORECAST,)),
        Step(
            schedule.schedule,
            ("offers", "scenarios"),
            ("day_ahead_schedule", "real_time_schedule", "solver_runs"),
            (checks.POWER_BALANCES,),
        ),
        Step(
            call.calls,
            ("schedule",),
            ("calls", "breaches"),
            (checks.CALLS_MATCH_SCHEDULE, checks.LIMITS_HOLD),
        ),
        Step(publication.outbox, ("calls",), ("publications",)),
    ),
    "settle": (
        Step(hindsight.forecast_errors, ("outbox", "readings"), ("site_errors", "node_errors")),
        Step(
            measure.deliveries, ("outbox", "profiles"), ("deliveries", "baselines"), (checks.NOTHING_PENDING,)
        ),
        Step(measure.trust, ("deliveries",), ("trust_results",)),
        Step(pay.remuneration, ("trust",), ("remuneration",)),
        Step(pay.bills, ("outbox", "readings"), ("bills",), (checks.EVERYONE_BILLED,)),
    ),
}
STEPS = {step.name: step for steps in STAGES.values() for step in steps}
