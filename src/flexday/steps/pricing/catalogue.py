"""What each step of tariffs, feeder limits and steering needs, writes and is checked by."""

from flexday.steps import publication
from flexday.steps.pricing import checks, measure, price, verify
from flexday.steps.step import Step

STEPS = (
    Step("plan", measure.elasticities, ("roster",), ("elasticities",), (checks.RESPONSE_AS_PLANNED,)),
    Step(
        "plan",
        price.tariffs,
        ("envelopes", "elasticities", "prices", "lines", "plants", "production"),
        ("tariffs", "tariff_profits", "planned_load", "set_points", "tightenings", "solver_runs"),
        (checks.PRICE_RULES, checks.BILL_PROTECTION, checks.LOAD_IN_ENVELOPE, checks.INVERTER_RULES),
    ),
    Step(
        "plan",
        verify.breaches,
        ("calls", "capacity_limits"),
        ("breaches", "feeder_checks"),
        (checks.LIMITS_HOLD, checks.AC_SOLVES, checks.RISK_AS_PROMISED),
    ),
    Step("plan", publication.outbox, ("breaches",), ("publications",)),
)
