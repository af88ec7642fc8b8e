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
EVENT_ID = text("event_id", "The event: one target, from an offer, a breach or the operator.")
DEVICE_ID = text("device_id", "The device.")
MONTH_END = DAY.meaning("The last day of the month.")
VERSION = whole("version", "1 for the customer's first statement of the month; later ones replace it.")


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
        text("rated_for", "The occasion: kind of day, time-of-use period and temperature band.").added(),
        text(
            "basis", "`record`; or for a newcomer `lowest`, or the alias of the model that rated them."
        ).added(),
        number(
            "expected_share", "The share of a request that they should deliver.", "BETWEEN 0 AND 1"
        ).added(),
        number("mean_load_kw", "Their mean usual load on the day.").added(),
        number("mean_room_kw", "The mean of what a call may ask when one is needed.", ">= 0").added(),
    ),
)


CALLS = Table(
    "calls",
    "Requests to draw less. Requests of several events or rounds for one interval add up.",
    (DAY, EVENT_ID, whole("round", "1 for a call made the day before."), METER_ID, INTERVAL_START),
    (
        number("requested_kw", "The reduction asked for.", "> 0"),
        number("bid_per_mwh", "The lower pay for which the customer was put first.", ">= 0", nullable=True),
    ),
)


EVENT_TARGETS = Table(
    "event_targets",
    "What each event needs, and how much of that was found.",
    (DAY, EVENT_ID, INTERVAL_START),
    (
        choice("source", "Where the target came from.", "offer", "real_time", "breach", "operator"),
        FEEDER.meaning("The feeder; empty for the whole site."),
        NODE.meaning("The node at and beyond which an operator's event holds; empty for the whole feeder."),
        number("target_kw", "The reduction that is needed.", ">= 0"),
        number("called_kw", "What customers were asked for, in all rounds.", ">= 0"),
        number("local_kw", "What the site's own devices give.", ">= 0"),
        number("shortfall_kw", "What nobody could be asked for.", ">= 0"),
    ),
)


RECOVERIES = Table(
    "recoveries",
    "Load that comes back: after a shift, or to charge a customer's battery again.",
    (DAY, METER_ID, INTERVAL_START),
    (number("recovery_kw", "The extra load.", "> 0"),),
)


DEFERRED_LOAD = Table(
    "deferred_load",
    "Shifted load that has not come back by the end of the day.",
    (DAY, METER_ID, moment("moved_from", "The start of the interval that it left.")),
    (
        number("energy_kwh", "What has yet to come back.", "> 0"),
        flag("overdue", "Whether its time has run out. If not, the next day's plan places it."),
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
        number("short_kwh", "How far that is below the promise.", ">= 0"),
    ),
)


BASELINES = Table(
    "baselines",
    "What each called customer would have drawn, and did draw.",
    (DAY, EVENT_ID, METER_ID, INTERVAL_START),
    (
        number("baseline_kw", "Null for a meter with no quiet day.", nullable=True),
        number("actual_kw", "Null until it has been measured.", nullable=True),
        number("event_share", "This event's part of all that was asked then.", "BETWEEN 0 AND 1").added(),
    ),
)


DELIVERIES = Table(
    "deliveries",
    "What each called customer delivered.",
    (DAY, EVENT_ID, METER_ID),
    (
        number("baseline_kwh", "Over the called intervals, each times `event_share`.", nullable=True),
        number("actual_kwh", "Metered over the same intervals.", nullable=True),
        number("requested_kwh", "What was asked.", "> 0"),
        number("delivered_kwh", "Baseline less actual, signed. Null is pending, not zero.", nullable=True),
        text("method", "The baseline that was used."),
        number("noise_kwh", "How far this customer's baseline errs on quiet days.", nullable=True),
        number("placebo_error", "How far the called group's errs, as a share of its load.", nullable=True),
        whole("quiet_days", "The like days without a call that the baseline could draw on.").added(),
        flag("stale", "Whether those days are too few or too old.").added(),
        flag("inflated", "Whether the customer's load was unusually high before the event.").added(),
        flag("group_inflated", "The same for all who were called with them.").added(),
    ),
)


TRUST_RESULTS = Table(
    "trust_results",
    "What each event did to a customer's trust.",
    (DAY, EVENT_ID, METER_ID),
    (
        text("occasion", "The kind of day, the time-of-use period and the temperature band, if known."),
        rate("response", "1 + 4 x delivered / requested."),
        rate("rate", "The updated rate, which pays."),
        rate("result", "What goes on the record: the response, less so when it is noisy."),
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
        number("accuracy", "On later events of customers it has not seen.", "BETWEEN 0 AND 1"),
        number("rule_accuracy", "The same for the rule that it would replace.", "BETWEEN 0 AND 1"),
        number("majority_accuracy", "The same for the commonest answer.", "BETWEEN 0 AND 1").added(),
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
            "A signed accrual, a correction, a month's closing, or pay for a limit kept or held ready.",
            "delivery",
            "adjustment",
            "netting",
            "capacity",
            "capacity_fee",
        ),
        number("delivered_kwh", "The energy that the line accounts for."),
        money("amount", "Positive when owed to the customer. The penalty is taken off already."),
        money("penalty", "For what was asked and not delivered.").added(),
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
        money("amount", "At the last price published for each interval."),
        money("flat_amount", "What the flat price would have cost."),
    ),
    cumulative=True,
)


MONTHLY_RATES = Table(
    "monthly_rates",
    "The groups of a closed month, among the customers who had a result in it.",
    (MONTH_END, METER_ID),
    (
        rate("monthly_rate", "The centre of the customer's group by mean updated rate."),
        number("flexibility_kw", "Their mean delivery while called."),
        whole("pay_level", "The level, 1 to 5, of their group by that delivery."),
    ),
    cumulative=True,
)


STATEMENTS = Table(
    "statements",
    "Each statement that was issued. None is ever changed.",
    (MONTH_END, METER_ID, VERSION),
    (
        whole("batch", "The month's run of statements that holds it, which numbers the files."),
        money("total", "The sum of its lines; positive when owed to the customer."),
        money("due", "The total, less that of the version before."),
        whole("pending", "Its lines that wait for readings."),
    ),
    cumulative=True,
)


STATEMENT_LINES = Table(
    "statement_lines",
    "The lines of those statements.",
    (MONTH_END, METER_ID, VERSION, whole("position", "The line's place, from 1.")),
    (
        Column("dated", "DATE", "The day that the line is about."),
        choice("kind", "What it is for.", "delivery", "netting", "capacity", "capacity_fee", "energy"),
        REFERENCE,
        number("baseline_kwh", "What the customer would have drawn.", nullable=True),
        number("requested_kwh", "What was asked.", nullable=True),
        number("metered_kwh", "What they drew.", nullable=True),
        number("delivered_kwh", "Baseline less metered.", nullable=True),
        number("pay_per_mwh", "Its price.", nullable=True),
        money("penalty", "").optional("For a shortfall."),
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
