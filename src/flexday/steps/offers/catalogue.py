"""What each step of what customers offer needs, writes and is checked by."""

from flexday.steps.offers import offer
from flexday.steps.step import Step

STEPS = (Step("plan", offer.offers, ("trust_rates",), ("offers", "offer_blocks", "offer_members")),)
