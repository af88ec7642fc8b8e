"""What each step of trust, calls and pay needs, writes and is checked by."""

from flexday.steps.events import call, checks, measure, pay, rating
from flexday.steps.step import Step

STEPS = (
    Step("plan", rating.trust_rates, ("tariffs",), ("trust_rates",)),
    Step("plan", call.calls, ("schedule",), ("calls",), (checks.CALLS_MATCH_SCHEDULE,)),
    Step(
        "settle",
        measure.deliveries,
        ("outbox", "profiles"),
        ("deliveries", "baselines"),
        (checks.NOTHING_PENDING,),
    ),
    Step("settle", measure.trust, ("deliveries",), ("trust_results",)),
    Step("settle", pay.remuneration, ("trust",), ("remuneration",)),
    Step("settle", pay.bills, ("outbox", "readings"), ("bills",), (checks.EVERYONE_BILLED,)),
)
