"""Tables of what the site's customers offer to the schedule."""

from flexday.warehouse.schema import (
    DAY,
    FEEDER,
    INTERVAL_START,
    METER_ID,
    Table,
    choice,
    flag,
    money,
    number,
    numbers,
    text,
    whole,
)

BLOCK = text("block", "The block: customers of one feeder, zone and level.")


OFFERS = Table(
    "offers",
    "The size and price of each of the site's blocks.",
    (DAY, BLOCK, INTERVAL_START),
    (
        FEEDER,
        whole("zone", "The part of the feeder."),
        whole("level", "The whole rate at which its customers are paid in full; 0 for `capacity` customers."),
        number("max_kw", "The block's size.", ">= 0"),
        number("cost_per_mwh", "Their pay, plus for a curtail block the sale lost at the flat price."),
        number("least_kw", "The least that it gives while it is on.", ">= 0").added(),
        number("firm_kw", "The most that all blocks of its pool may give together.", ">= 0").added(),
        number("recovery_kw", "The most that a shift block may draw back.", ">= 0").added(),
    ),
)


OFFER_BLOCKS = Table(
    "offer_blocks",
    "The contract of each of the site's blocks.",
    (DAY, BLOCK),
    (
        choice("kind", "Whether the load is given up, or comes back within the day.", "curtail", "shift"),
        choice("programme", "Whose load it is.", "event", "capacity"),
        text("pool", "Blocks that draw on the same flexibility share a pool."),
        whole("min_intervals", "The shortest call."),
        whole("max_intervals", "The longest call."),
        whole("calls_per_day", "The most calls."),
    ),
)


OFFER_MEMBERS = Table(
    "offer_members",
    "The customers behind each block.",
    (DAY, BLOCK, METER_ID),
    (numbers("room_kw", "Their part of the block's size, by interval."),),
)


UNKNOWN_CATEGORIES = Table(
    "unknown_categories",
    "The categories of `event` customers for which `offers.default_category` stood in.",
    (DAY, text("category", "As the customers file has it.")),
    (whole("customers", "How many have it."), text("message", "The warning, with the nearest known name.")),
)


BID_CURVES = Table(
    "bid_curves",
    "What one limit for the whole day would cost each `capacity` customer. The lists go together.",
    (DAY, METER_ID),
    (
        numbers("limits_kw", "Rising from zero to the day's peak."),
        numbers("prices_per_mwh", "The shadow price of each, as a mean over the day."),
        numbers("lower_per_mwh", "The same if PV is sure to give the most that was sampled."),
        numbers("upper_per_mwh", "The same if it is sure to give the least."),
        numbers("shortfalls_kw", "The most fixed load that each would cut."),
        number("unabsorbed_kw", "The most by which PV errors exceed the room of the flexible loads.", ">= 0"),
    ),
)


CAPACITY_LIMITS = Table(
    "capacity_limits",
    "The limits at the meters of `capacity` customers.",
    (DAY, METER_ID, INTERVAL_START),
    (
        number("limit_kw", "The most that the customer may draw, as a mean over the interval."),
        number("reduction_kw", "How far that lies under the forecast.", "> 0"),
        number("price_per_mwh", "What the reduction earns if the limit is kept.", ">= 0"),
    ),
)


CAPACITY_RESULTS = Table(
    "capacity_results",
    "Whether `capacity` customers kept their limits, and the money that follows.",
    (DAY, METER_ID),
    (
        flag("kept", "").optional("Whether no limit of the day was broken. Null is pending."),
        number(
            "delivered_kwh", "Forecast less limit, over the limits that were kept.", ">= 0", nullable=True
        ),
        money("amount", "").optional("Owed to the customer. Null is pending, not zero."),
        money("fee", "Owed by the customer: the day's share of their subscription."),
    ),
)

TABLES = {
    "Plan": (OFFERS, OFFER_BLOCKS, OFFER_MEMBERS, UNKNOWN_CATEGORIES, BID_CURVES, CAPACITY_LIMITS),
    "Settle": (CAPACITY_RESULTS,),
}
