"""Every step of a day, in the order they run."""

from graphlib import TopologicalSorter
from typing import get_args

from flexday.steps.events import catalogue as events
from flexday.steps.market import catalogue as market
from flexday.steps.offers import catalogue as offers
from flexday.steps.pricing import catalogue as pricing
from flexday.steps.profiles import catalogue as profiles
from flexday.steps.step import Stage, Step

_DECLARED = {
    step.name: step for subject in (profiles, pricing, offers, market, events) for step in subject.STEPS
}


def _in_order(stage: Stage) -> tuple[Step, ...]:
    """Publishing makes a plan final, so it comes last whatever it needs."""
    steps = {name: step for name, step in _DECLARED.items() if step.stage == stage}
    needs = {name: [need for need in step.needs if need in steps] for name, step in steps.items()}
    order = sorted(TopologicalSorter(needs).static_order(), key=lambda name: name == "outbox")
    return tuple(steps[name] for name in order)


STAGES: dict[Stage, tuple[Step, ...]] = {stage: _in_order(stage) for stage in get_args(Stage)}
STEPS = {step.name: step for steps in STAGES.values() for step in steps}
