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

BLOCK = text("block", "The block, which holds the customers of one feeder, zone and pay level.")


OFFERS = Table(
    "offers",
    "The size and price of each demand-response block that the site's customers offer to the schedule.",
    (DAY, BLOCK, INTERVAL_START),
    (
        FEEDER,
        whole("zone", "The part of the feeder."),
        whole(
            "level",
            "The pay level, 1 to 5, of the block's customers if they deliver in full; 0 for `capacity` "
            "customers.",
        ),
        number("max_kw", "The block's size.", ">= 0"),
        number(
            "cost_per_mwh",
            "The customers' pay. A curtail block adds the sale that is lost, at the flat price.",
        ),
        number("least_kw", "The block's smallest reduction while it is called.", ">= 0").added(),
        number("firm_kw", "The most that all blocks of its pool may give together.", ">= 0").added(),
        number(
            "recovery_kw", "The highest power at which a shift block's load may come back.", ">= 0"
        ).added(),
    ),
)


OFFER_BLOCKS = Table(
    "offer_blocks",
    "The contract of each of the site's blocks.",
    (DAY, BLOCK),
    (
        choice("kind", "Whether the load is given up, or comes back within the day.", "curtail", "shift"),
        choice("programme", "The programme of the block's customers.", "event", "capacity"),
        text("pool", "Blocks that draw on the same flexibility share a pool."),
        whole("min_intervals", "The shortest call, in intervals."),
        whole("max_intervals", "The longest call, in intervals."),
        whole("calls_per_day", "The largest number of calls in the day."),
    ),
)


OFFER_MEMBERS = Table(
    "offer_members",
    "The customers behind each block.",
    (DAY, BLOCK, METER_ID),
    (numbers("room_kw", "The customer's part of the block's size, by interval."),),
)


UNKNOWN_CATEGORIES = Table(
    "unknown_categories",
    "The unknown categories of `event` customers, for which `offers.default_category` was used instead.",
    (DAY, text("category", "The category, as the customers file spells it.")),
    (
        whole("customers", "The number of customers who have it."),
        text("message", "The warning, with the nearest known name."),
    ),
)


BID_CURVES = Table(
    "bid_curves",
    "Each `capacity` customer's bid curve: what a limit that holds all day would cost them. The lists have "
    "one entry for each limit.",
    (DAY, METER_ID),
    (
        numbers("limits_kw", "The limits, rising from zero to the day's peak load."),
        numbers("prices_per_mwh", "The shadow price of each limit, as a mean over the day."),
        numbers("lower_per_mwh", "The shadow prices if PV is known to give the highest sampled output."),
        numbers("upper_per_mwh", "The shadow prices if PV is known to give the lowest sampled output."),
        numbers("shortfalls_kw", "The most inflexible load that each limit would cut."),
        number(
            "unabsorbed_kw",
            "The largest amount by which PV errors exceed what the flexible loads can absorb.",
            ">= 0",
        ),
    ),
)


CAPACITY_LIMITS = Table(
    "capacity_limits",
    "The limits at the meters of `capacity` customers.",
    (DAY, METER_ID, INTERVAL_START),
    (
        number("limit_kw", "The most that the customer may draw, as a mean over the interval."),
        number("reduction_kw", "How far the limit lies below the forecast load.", "> 0"),
        number("price_per_mwh", "What the reduction earns if the limit is kept.", ">= 0"),
    ),
)


CAPACITY_RESULTS = Table(
    "capacity_results",
    "Whether `capacity` customers kept their limits, and the money that follows.",
    (DAY, METER_ID),
    (
        flag("kept", "").optional("Whether no limit of the day was broken; null while readings are pending."),
        number(
            "delivered_kwh", "Forecast less limit, over the limits that were kept.", ">= 0", nullable=True
        ),
        money("amount", "").optional("Owed to the customer; null while readings are pending."),
        money("fee", "Owed by the customer: the day's share of their subscription."),
    ),
)

TABLES = {
    "Plan": (OFFERS, OFFER_BLOCKS, OFFER_MEMBERS, UNKNOWN_CATEGORIES, BID_CURVES, CAPACITY_LIMITS),
    "Settle": (CAPACITY_RESULTS,),
}
