"""Tables of trust, calls, deliveries and money."""

from flexday.warehouse.schema import (
    DAY,
    EVENT_ID,
    INTERVAL_START,
    METER_ID,
    Table,
    choice,
    money,
    number,
    rate,
    text,
    whole,
)
from flexday.warehouse.tables.offers import BLOCK

LINE = whole("line", "1 for the first booking, then one more for each correction.")


TRUST_RATES = Table(
    "trust_rates",
    "The preliminary trust rate of each `event` customer, and its parts.",
    (DAY, METER_ID),
    (
        rate("history", "The mean of the last five results."),
        rate("last_event", "The last result."),
        rate("context", "Availability when a call is needed."),
        rate("location", "The relief that the node gives; null when no limit is at risk.", nullable=True),
        rate("rate", "The weighted mean of the parts."),
        number("weight", "The sum of those parts' weights.", "> 0"),
        BLOCK,
        whole("zone", "The part of the feeder.").added(),
        whole("level", "The whole rate at which the customer is paid if they deliver in full.").added(),
    ),
)


CALLS = Table(
    "calls",
    "Requests to draw less.",
    (DAY, EVENT_ID, whole("round", "1 for a call made the day before."), METER_ID, INTERVAL_START),
    (number("requested_kw", "The reduction asked for.", "> 0"),),
)


BASELINES = Table(
    "baselines",
    "What each called customer would have drawn, and did draw.",
    (DAY, EVENT_ID, METER_ID, INTERVAL_START),
    (
        number("baseline_kw", "Null for a meter with no quiet day.", nullable=True),
        number("actual_kw", "Null until it has been measured.", nullable=True),
    ),
)


DELIVERIES = Table(
    "deliveries",
    "What each called customer delivered.",
    (DAY, EVENT_ID, METER_ID),
    (
        number("baseline_kwh", "Over the customer's own called intervals.", nullable=True),
        number("actual_kwh", "Metered over the same intervals.", nullable=True),
        number("requested_kwh", "What was asked.", "> 0"),
        number("delivered_kwh", "Baseline less actual, signed. Null is pending, not zero.", nullable=True),
        text("method", "The baseline that was used."),
        number("noise_kwh", "How far this customer's baseline errs on quiet days.", nullable=True),
        number("placebo_error", "How far the called group's errs, as a share of its load.", nullable=True),
    ),
)


TRUST_RESULTS = Table(
    "trust_results",
    "What each event did to a customer's trust.",
    (DAY, EVENT_ID, METER_ID),
    (
        text("occasion", "The kind of day and the time-of-use period."),
        rate("response", "1 + 4 x delivered / requested."),
        rate("rate", "The updated rate, which pays."),
        rate("result", "What goes on the record: the response, less so when it is noisy."),
    ),
)


REMUNERATION = Table(
    "remuneration",
    "What `event` customers are owed. Lines are only ever added.",
    (DAY, METER_ID, text("reference", "The event, or the month that a `netting` line closes."), LINE),
    (
        choice(
            "kind",
            "A signed accrual, a correction of one, or a month's closing.",
            "delivery",
            "adjustment",
            "netting",
        ),
        number("delivered_kwh", "The energy that the line accounts for."),
        money("amount", "Positive when owed to the customer."),
    ),
    cumulative=True,
)


BILLS = Table(
    "bills",
    "What `price` customers owe for energy. Lines are only ever added.",
    (DAY, METER_ID, LINE),
    (
        choice("kind", "The day's bill, or a correction of it.", "energy", "adjustment"),
        number("energy_kwh", "Net energy."),
        money("amount", "At the last price published for each interval."),
        money("flat_amount", "What the flat price would have cost."),
    ),
    cumulative=True,
)

TABLES = {
    "Plan": (
        TRUST_RATES,
        CALLS,
    ),
    "Settle": (
        BASELINES,
        DELIVERIES,
        TRUST_RESULTS,
        REMUNERATION,
        BILLS,
    ),
}
