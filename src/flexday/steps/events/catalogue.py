"""What each step of trust, calls and pay needs, writes and is checked by."""

from flexday.steps.events import billing, call, checks, measure, pay, predict, rating, statement
from flexday.steps.step import Step

STEPS = (
    Step("plan", rating.trust_rates, ("tariffs", "weather"), ("trust_rates",)),
    Step(
        "plan",
        call.calls,
        ("schedule", "capacity_limits", "events", "devices"),
        ("calls", "event_targets", "recoveries", "deferred_load", "device_dispatch", "vehicle_charges"),
        (checks.CALLS_MATCH_SCHEDULE, checks.TARGETS_MET, checks.LOAD_RETURNS, checks.PROMISES_HOLD),
    ),
    Step(
        "settle",
        measure.deliveries,
        ("outbox", "profiles"),
        ("deliveries", "baselines"),
        (checks.NOTHING_COUNTED_TWICE, checks.NOTHING_PENDING, checks.BASELINES_SOUND, checks.EVENTS_SERVED),
    ),
    Step("settle", measure.trust, ("deliveries",), ("trust_results",)),
    Step("settle", predict.trust_models, ("trust",), ("trust_models",)),
    Step("settle", pay.remuneration, ("trust", "capacity_checks"), ("remuneration",), (checks.BOOKS_MATCH,)),
    Step("settle", billing.bills, ("outbox", "readings"), ("bills",), (checks.EVERYONE_BILLED,)),
    Step(
        "settle",
        statement.statements,
        ("remuneration", "bills"),
        ("statements", "statement_lines", "monthly_rates"),
        (checks.STATEMENTS_ADD_UP,),
        after=statement.fill_statements,
    ),
)
