"""Tables written when a day is settled."""

from flexday.warehouse.schema import (
    DAY,
    EVENT_ID,
    FEEDER,
    INTERVAL_START,
    METER_ID,
    NODE,
    Table,
    choice,
    money,
    number,
    numbers,
    rate,
    text,
    whole,
)

LINE = whole("line", "1 for the first booking, then one more for each correction.")

NODE_ERRORS = Table(
    "node_errors",
    "Outturn less the day-ahead plan, of load net of generation, at each node. Margins come from these.",
    (DAY, FEEDER, NODE),
    (numbers("error_kw", "By time of day."), numbers("error_kvar", "By time of day.")),
)

SITE_ERRORS = Table(
    "site_errors",
    "Outturn less the day-ahead plan, for the whole site. Scenarios come from these.",
    (DAY,),
    (
        numbers("load_kw", "By time of day."),
        numbers("pv_kw", "By time of day."),
        numbers("wind_kw", "By time of day."),
        numbers("imbalance_per_mwh", "The imbalance less the day-ahead price; NaN where there is none."),
    ),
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

TABLES = (NODE_ERRORS, SITE_ERRORS, BASELINES, DELIVERIES, TRUST_RESULTS, REMUNERATION, BILLS)
