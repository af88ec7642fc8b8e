"""Tables of trust, calls, deliveries and money."""

from flexday.warehouse.schema import (
    DAY,
    FEEDER,
    INTERVAL_START,
    METER_ID,
    NODE,
    Column,
    Table,
    choice,
    flag,
    moment,
    money,
    number,
    rate,
    text,
    whole,
)
from flexday.warehouse.tables.offers import BLOCK

LINE = whole("line", "1 for the first booking, then one more for each correction.")
EVENT_ID = text("event_id", "The event: one target, from an offer, a feeder violation or the grid operator.")
DEVICE_ID = text("device_id", "The device.")
MONTH_END = DAY.meaning("The last day of the month.")
VERSION = whole("version", "1 for the customer's first statement of the month; later ones replace it.")


TRUST_RATES = Table(
    "trust_rates",
    "The preliminary trust rate (reliability score, 1 to 5) of each `event` customer, and its parts.",
    (DAY, METER_ID),
    (
        rate("history", "The mean of the customer's last five `trust_results.result`."),
        rate("last_event", "The result of the customer's last event."),
        rate("context", "The score for the customer's availability at the times when a call is needed."),
        rate(
            "location",
            "The score for how much a reduction at the customer's node eases the feeder's limits; null when "
            "no limit is at risk.",
            nullable=True,
        ),
        rate("rate", "The weighted mean of the parts."),
        number("weight", "The sum of those parts' weights.", "> 0"),
        BLOCK,
        whole("zone", "The part of the feeder.").added(),
        whole("level", "The pay level, 1 to 5, that the customer gets if they deliver in full.").added(),
        text("rated_for", "The occasion: kind of day, time-of-use period and temperature band.").added(),
        text(
            "basis",
            "What the rate is based on: `record` for past events. For a new customer it is `lowest`, or the "
            "alias of the model that rated them.",
        ).added(),
        number(
            "expected_share",
            "The share of a request that the customer is expected to deliver.",
            "BETWEEN 0 AND 1",
        ).added(),
        number("mean_load_kw", "The customer's mean forecast load on the day.").added(),
        number(
            "mean_room_kw",
            "The reduction that a call may ask of the customer, averaged over the intervals in which a call "
            "is needed.",
            ">= 0",
        ).added(),
    ),
)


CALLS = Table(
    "calls",
    "Dispatch instructions: the requests to customers to draw less. Requests of several events or rounds "
    "for one interval add up.",
    (DAY, EVENT_ID, whole("round", "1 for a call made the day before."), METER_ID, INTERVAL_START),
    (
        number("requested_kw", "The reduction asked for.", "> 0"),
        number(
            "bid_per_mwh",
            "The customer's own lower bid, if they were called first because of it; otherwise null.",
            ">= 0",
            nullable=True,
        ),
    ),
)


EVENT_TARGETS = Table(
    "event_targets",
    "The load reduction that each event needs, and how much of it was dispatched.",
    (DAY, EVENT_ID, INTERVAL_START),
    (
        choice("source", "Where the target came from.", "offer", "real_time", "breach", "operator"),
        FEEDER.meaning("The feeder; empty for the whole site."),
        NODE.meaning("The node at and beyond which an operator's event holds; empty for the whole feeder."),
        number("target_kw", "The reduction that is needed.", ">= 0"),
        number("called_kw", "What customers were asked for, in all rounds.", ">= 0"),
        number("local_kw", "What the site's own devices give.", ">= 0"),
        number(
            "shortfall_kw", "The part of the target for which no customer or device was available.", ">= 0"
        ),
    ),
)


RECOVERIES = Table(
    "recoveries",
    "The rebound: load that comes back after a shift, or that recharges a customer's battery.",
    (DAY, METER_ID, INTERVAL_START),
    (number("recovery_kw", "The extra load.", "> 0"),),
)


DEFERRED_LOAD = Table(
    "deferred_load",
    "Shifted load that has not come back by the end of the day.",
    (DAY, METER_ID, moment("moved_from", "The start of the interval from which the load was shifted.")),
    (
        number("energy_kwh", "What has yet to come back.", "> 0"),
        flag(
            "overdue",
            "Whether the deadline for its return has passed. If not, the next day's plan schedules it.",
        ),
    ),
)


DEVICE_DISPATCH = Table(
    "device_dispatch",
    "What devices do on top of the schedule. A vehicle's rows run past midnight to its departure.",
    (DAY, DEVICE_ID, INTERVAL_START),
    (
        METER_ID.meaning("The meter whose `calls` include its output; empty for the site's own."),
        FEEDER,
        NODE,
        number("power_kw", "Positive for output or a load switched off, negative for charging."),
    ),
)


VEHICLE_CHARGES = Table(
    "vehicle_charges",
    "The charge with which each vehicle that arrives on the day will leave.",
    (DAY, DEVICE_ID),
    (
        number("departure_kwh", "The planned charge at departure.", ">= 0"),
        number("short_kwh", "How far that is below the device's `promised_kwh`.", ">= 0"),
    ),
)


BASELINES = Table(
    "baselines",
    "The customer baseline load (CBL) and the metered load of each called customer.",
    (DAY, EVENT_ID, METER_ID, INTERVAL_START),
    (
        number(
            "baseline_kw",
            "The estimated load without the call; null for a meter with no non-event day.",
            nullable=True,
        ),
        number("actual_kw", "The metered load; null until it has been measured.", nullable=True),
        number(
            "event_share",
            "This event's share of all that was requested from the meter in the interval.",
            "BETWEEN 0 AND 1",
        ).added(),
    ),
)


DELIVERIES = Table(
    "deliveries",
    "The load reduction that each called customer delivered, measured against their baseline.",
    (DAY, EVENT_ID, METER_ID),
    (
        number(
            "baseline_kwh",
            "The baseline energy over the called intervals, each weighted by `baselines.event_share`.",
            nullable=True,
        ),
        number("actual_kwh", "The metered energy over the same intervals, weighted likewise.", nullable=True),
        number("requested_kwh", "The reduction that was requested.", "> 0"),
        number(
            "delivered_kwh",
            "Baseline less actual energy, which may be negative; null while it is pending.",
            nullable=True,
        ),
        text("method", "The baseline method that was used."),
        number("noise_kwh", "The error of this customer's baseline on non-event days.", nullable=True),
        number(
            "placebo_error",
            "The error of the called group's baseline on non-event days, as a share of its load.",
            nullable=True,
        ),
        whole("quiet_days", "The number of comparable non-event days that the baseline could use.").added(),
        flag("stale", "Whether those days are too few or too old.").added(),
        flag("inflated", "Whether the customer's load was unusually high before the event.").added(),
        flag(
            "group_inflated",
            "Whether the load of the whole called group was unusually high before the event.",
        ).added(),
    ),
)


TRUST_RESULTS = Table(
    "trust_results",
    "How each event changed a customer's trust rate.",
    (DAY, EVENT_ID, METER_ID),
    (
        text("occasion", "The kind of day, the time-of-use period and the temperature band, if known."),
        rate("response", "The score of this delivery: 1 + 4 x delivered / requested, kept within 1 to 5."),
        rate("rate", "The updated trust rate, which sets the pay for this event."),
        rate(
            "result",
            "The score that later rates use: `response`, shrunk towards the customer's average when the "
            "baseline's error is large compared with the request.",
        ),
    ),
)


TRUST_MODELS = Table(
    "trust_models",
    "Each training of the newcomer and response classifiers.",
    (
        DAY,
        text("model", "The registered model: `newcomer_rate` or `response`."),
        text("estimator", "The method."),
    ),
    (
        number(
            "accuracy",
            "The accuracy on later events of customers who were left out of the training.",
            "BETWEEN 0 AND 1",
        ),
        number("rule_accuracy", "The accuracy of the rule that the model would replace.", "BETWEEN 0 AND 1"),
        number(
            "majority_accuracy",
            "The accuracy of always predicting the most frequent outcome.",
            "BETWEEN 0 AND 1",
        ).added(),
        flag("promoted", "Whether it was the best, clearly beat that rule, and so is used."),
        text("categories", "The customer categories that it knows, as JSON."),
        text("mlflow_run_id", "Its MLflow run."),
    ),
    cumulative=True,
)


REFERENCE = text("reference", "The event, `capacity`, `capacity_fee`, or the month that is closed.")

REMUNERATION = Table(
    "remuneration",
    "What `event` and `capacity` customers are owed. Lines are only ever added.",
    (DAY, METER_ID, REFERENCE, LINE),
    (
        choice(
            "kind",
            "`delivery` is a signed accrual, `adjustment` a correction and `netting` a month's closing. "
            "`capacity` is the pay for a limit that was kept, and `capacity_fee` the subscription fee.",
            "delivery",
            "adjustment",
            "netting",
            "capacity",
            "capacity_fee",
        ),
        number("delivered_kwh", "The energy that the line accounts for."),
        money("amount", "Positive when owed to the customer. The penalty is taken off already."),
        money("penalty", "The penalty for energy that was requested and not delivered.").added(),
        number("pay_per_mwh", "The price of the event's whole delivery, as of this line.", nullable=True),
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
        money("amount", "What the customer owes, at the last price published for each interval."),
        money("flat_amount", "What the flat price would have cost."),
    ),
    cumulative=True,
)


MONTHLY_RATES = Table(
    "monthly_rates",
    "Each customer's trust rate and pay level for a closed month, found by clustering the customers who had "
    "a result in it.",
    (MONTH_END, METER_ID),
    (
        rate(
            "monthly_rate",
            "The centre of the customer's cluster, when customers are clustered by mean updated rate.",
        ),
        number("flexibility_kw", "The customer's mean delivered reduction while called."),
        whole(
            "pay_level",
            "The level, 1 to 5, of the customer's cluster, when customers are clustered by `flexibility_kw`.",
        ),
    ),
    cumulative=True,
)


STATEMENTS = Table(
    "statements",
    "Each statement that was issued. None is ever changed.",
    (MONTH_END, METER_ID, VERSION),
    (
        whole(
            "batch", "The number of the month's batch of statements that holds it. The outbox files carry it."
        ),
        money("total", "The sum of its lines; positive when owed to the customer."),
        money("due", "The amount to pay out: the total, less the total of the previous version."),
        whole("pending", "The number of its lines that wait for readings."),
    ),
    cumulative=True,
)


STATEMENT_LINES = Table(
    "statement_lines",
    "The lines of each statement.",
    (MONTH_END, METER_ID, VERSION, whole("position", "The line's place, from 1.")),
    (
        Column("dated", "DATE", "The day that the line is about."),
        choice("kind", "What it is for.", "delivery", "netting", "capacity", "capacity_fee", "energy"),
        REFERENCE,
        number("baseline_kwh", "What the customer would have drawn.", nullable=True),
        number("requested_kwh", "What was asked.", nullable=True),
        number("metered_kwh", "What the customer drew.", nullable=True),
        number("delivered_kwh", "Baseline less metered.", nullable=True),
        number("pay_per_mwh", "Its price.", nullable=True),
        money("penalty", "").optional("The penalty for energy not delivered."),
        money("flat_amount", "").optional("For energy, what `net` would be at the flat price."),
        money("net", "").optional("Positive when owed to the customer; null while pending."),
    ),
    cumulative=True,
)

TABLES = {
    "Plan": (
        TRUST_RATES,
        CALLS,
        EVENT_TARGETS,
        RECOVERIES,
        DEFERRED_LOAD,
        DEVICE_DISPATCH,
        VEHICLE_CHARGES,
    ),
    "Settle": (
        BASELINES,
        DELIVERIES,
        TRUST_RESULTS,
        TRUST_MODELS,
        REMUNERATION,
        BILLS,
        MONTHLY_RATES,
        STATEMENTS,
        STATEMENT_LINES,
    ),
}
