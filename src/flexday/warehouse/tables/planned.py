"""Tables written when a day is planned. The intraday controller revises some of them."""

from flexday.warehouse.schema import (
    CLASS_ID,
    DAY,
    EVENT_ID,
    FEEDER,
    INTERVAL_START,
    METER_ID,
    Column,
    Table,
    choice,
    flag,
    money,
    number,
    rate,
    text,
    whole,
)
from flexday.warehouse.tables.inputs import CUSTOMERS

EXPECTED_CLASS = CLASS_ID.optional(
    "The class expected on the day. A meter without one is inflexible and pays the flat price."
)
SCENARIO = whole("scenario", "The scenario, from 1.")
PROBABILITY = number("probability", "The scenario's probability.", "BETWEEN 0 AND 1")
BLOCK = text("block", "The block: customers of one feeder, zone and level.")
RESOURCE = text("resource", "`site`, `market`, or a block.")
POWER = number("power_kw", "Supply is positive and use negative, so an interval sums to zero.")
CUSTOMER_COLUMNS = ("programme", "category", "feeder", "node", "power_factor")

ROSTER = Table(
    "roster",
    "The customers as the day's plan saw them. Later changes to `customers` leave it alone.",
    (DAY, METER_ID),
    (
        *(column for column in CUSTOMERS.values if column.name in CUSTOMER_COLUMNS),
        EXPECTED_CLASS,
        text("class_model", "The classifier's alias, `most_frequent`, or why the meter has no class."),
    ),
)

LOAD_FORECAST = Table(
    "load_forecast",
    "The day-ahead forecast of each meter.",
    (DAY, METER_ID, INTERVAL_START),
    (number("load_kw", "Net load before any response."),),
)

ENVELOPES = Table(
    "envelopes",
    "What each customer could do.",
    (DAY, METER_ID, INTERVAL_START),
    (
        EXPECTED_CLASS,
        Column("usual_kw", "DOUBLE", "The forecast.", "usual_kw BETWEEN min_kw AND max_kw"),
        number("min_kw", "The lowest load."),
        number("max_kw", "The highest load."),
        number("ramp_up_kw", "The largest rise into this interval.", ">= 0"),
        number("ramp_down_kw", "The largest fall into this interval.", ">= 0"),
    ),
)

TARIFFS = Table(
    "tariffs",
    "The prices of `price` customers, as last published.",
    (DAY, FEEDER, CLASS_ID, INTERVAL_START),
    (number("price_per_mwh", "The price."),),
)

TARIFF_PROFITS = Table(
    "tariff_profits",
    "What the day-ahead tariff is expected to earn: sales to its customers less their energy at wholesale.",
    (DAY, FEEDER),
    (money("profit", "Under the tariff."), money("flat_profit", "Under the flat price.")),
)

PLANNED_LOAD = Table(
    "planned_load",
    "Each meter's expected answer to the tariff, before calls.",
    (DAY, METER_ID, INTERVAL_START),
    (number("load_kw", "Net load."), number("shift_kw", "The part of it that the tariff moves.")),
)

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
    ),
)

OFFERS = Table(
    "offers",
    "Curtail blocks offered to the schedule.",
    (DAY, BLOCK, INTERVAL_START),
    (
        FEEDER,
        whole("zone", "The part of the feeder."),
        whole("level", "The whole rate at which its customers are paid if they deliver in full."),
        number("max_kw", "The block's size.", ">= 0"),
        number("cost_per_mwh", "Their pay, plus the sale lost at the flat price."),
    ),
)

SCENARIOS = Table(
    "scenarios",
    "The outcomes that the schedule is planned for.",
    (DAY, SCENARIO, INTERVAL_START),
    (
        PROBABILITY,
        choice("source", "Where the errors came from.", "history", "lead_time"),
        number("load_kw", "The site's load under the tariff."),
        number("pv_kw", "Solar output.", ">= 0"),
        number("wind_kw", "Wind output.", ">= 0"),
        number("imbalance_per_mwh", "The imbalance price; null with nothing to go by.", nullable=True),
    ),
)

DAY_AHEAD_SCHEDULE = Table(
    "day_ahead_schedule",
    "What is decided the day before.",
    (
        DAY,
        RESOURCE,
        choice("kind", "What the power is.", "load", "pv", "wind", "position", "curtail"),
        INTERVAL_START,
    ),
    (POWER,),
)

REAL_TIME_SCHEDULE = Table(
    "real_time_schedule",
    "How each scenario is balanced.",
    (
        DAY,
        SCENARIO,
        RESOURCE,
        choice(
            "kind",
            "What the power is. `position` and `curtail` repeat the day-ahead decision.",
            *(
                "load",
                "pv",
                "wind",
                "spill",
                "position",
                "shortfall",
                "surplus",
                "curtail",
                "real_time_curtail",
            ),
        ),
        INTERVAL_START,
    ),
    (PROBABILITY, POWER),
)

CALLS = Table(
    "calls",
    "Requests to draw less.",
    (DAY, EVENT_ID, whole("round", "1 for a call made the day before."), METER_ID, INTERVAL_START),
    (number("requested_kw", "The reduction asked for.", "> 0"),),
)

BREACHES = Table(
    "breaches",
    "Limits that prices and calls together cannot hold at the accepted risk.",
    (
        DAY,
        FEEDER,
        text("element", "A node, or a line as `from-to`."),
        choice("kind", "The limit.", "undervoltage", "overvoltage", "overload"),
        INTERVAL_START,
    ),
    (
        number("excess", "How far the limit is broken, safety margin included.", "> 0"),
        number(
            "expected_excess", "The same without the margin; negative if the forecast itself keeps the limit."
        ),
        choice("unit", "The unit of both.", "pu", "kVA"),
    ),
)

PUBLICATIONS = Table(
    "publications",
    "What was published, at `known_at`. From its first row on, a day's plan is final.",
    (DAY, whole("version", "1 for the day-ahead plan, then one more for each revision.")),
    (
        choice(
            "status",
            "`fallback` if a solver found no plan and a safe one went out.",
            "planned",
            "fallback",
            "revised",
        ),
        text("settings", "The settings that it was made and will be settled with, as JSON."),
        flag("in_outbox", "Whether its files have been written."),
    ),
    cumulative=True,
)

TABLES = (
    ROSTER,
    LOAD_FORECAST,
    ENVELOPES,
    TARIFFS,
    TARIFF_PROFITS,
    PLANNED_LOAD,
    TRUST_RATES,
    OFFERS,
    SCENARIOS,
    DAY_AHEAD_SCHEDULE,
    REAL_TIME_SCHEDULE,
    CALLS,
    BREACHES,
    PUBLICATIONS,
)
