"""Tables of tariffs, feeder limits, publications and the intraday controller."""

from flexday.warehouse.schema import (
    CLASS_ID,
    DAY,
    FEEDER,
    INTERVAL_START,
    METER_ID,
    Table,
    choice,
    flag,
    moment,
    money,
    number,
    text,
    whole,
)

ELASTICITIES = Table(
    "elasticities",
    "How the `price` customers now in each class answered their tariffs, on the days that the plan can see.",
    (DAY, CLASS_ID),
    (
        number("elasticity", "The estimate; null until prices have varied.", nullable=True),
        number("standard_error", "Its uncertainty.", ">= 0", nullable=True),
        whole("days", "The priced days that it rests on."),
        flag("pooled", "Whether it is the estimate of all classes together, the class's own being unclear."),
        choice(
            "verdict",
            "Whether it is clearly above zero, clearly below 0.05, or neither.",
            "responds",
            "no_response",
            "unclear",
        ),
        number(
            "planned_elasticity", "What the day's tariff assumes: the setting, the estimate or 0.05.", "> 0"
        ),
        text("mlflow_run_id", "").optional("Its MLflow run; null while there is no estimate."),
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


CONTROLLER_STEPS = Table(
    "controller_steps",
    "Every step of the intraday controller.",
    (DAY, moment("step_at", "The moment of the step.")),
    (
        choice("outcome", "`closed` once no price may change any more.", "revised", "kept", "closed"),
        whole("prices_changed", "The prices that it revised."),
        number("gain", "What the revision is expected to gain, breach costs included."),
        number("reading_age_hours", "The age of the newest reading that it saw.", ">= 0", nullable=True),
    ),
    cumulative=True,
)

TABLES = {
    "Plan": (
        ELASTICITIES,
        TARIFFS,
        TARIFF_PROFITS,
        PLANNED_LOAD,
        BREACHES,
        PUBLICATIONS,
    ),
    "Runs": (CONTROLLER_STEPS,),
}
