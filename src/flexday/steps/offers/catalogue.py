"""What each step of what customers offer needs, writes and is checked by."""

from flexday.steps.offers import checks, keeping, limits, offer
from flexday.steps.step import Step

STEPS = (
    Step(
        "plan",
        offer.offers,
        ("trust_rates", "devices"),
        ("offers", "offer_blocks", "offer_members", "unknown_categories", "bid_curves"),
        (checks.OFFERS_WITHIN_ROOM, checks.CATEGORIES_KNOWN),
    ),
    Step(
        "plan", limits.capacity_limits, ("schedule",), ("capacity_limits",), (checks.LIMITS_MATCH_SCHEDULE,)
    ),
    Step(
        "settle",
        keeping.capacity_checks,
        ("outbox", "readings"),
        ("capacity_results",),
        (checks.LIMITS_MEASURED,),
    ),
)
