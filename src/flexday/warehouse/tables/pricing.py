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
    numbers,
    text,
    whole,
)
from flexday.warehouse.tables.inputs import PLANT_ID

ELEMENT = text("element", "A node, or a line as `from-to`.")
LIMIT_KINDS = ("undervoltage", "overvoltage", "overload")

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
    (
        money("profit", "Under the tariff."),
        money("flat_profit", "Under the flat price."),
        money("remedy_cost", "The curtailment, calls and breaches that the tariff expects to leave.").added(),
        money("flat_remedy_cost", "The same under the flat price.").added(),
        choice("margins", "The safety margins that were kept.", "history", "gaussian", "none").added(),
        money("margin_cost", "What they cost in profit and remedies; null if time ran out.").added(),
        money("claimed_profit", "The rational model's own figure; null for the elastic one.").added(),
        money("tied_profit", "What that model's prices earn when ties fall toward the usual load.").added(),
        whole(
            "ac_rounds", "1, and one more each time that AC power flow changed a limit that matters."
        ).added(),
    ),
)


SET_POINTS = Table(
    "set_points",
    "What PV inverters are told, as last published.",
    (DAY, PLANT_ID, INTERVAL_START),
    (
        number("limit_kw", "The most to feed in; the rating when nothing is curtailed.", ">= 0"),
        number("reactive_kvar", "Reactive power to give to the feeder, or to take if negative."),
        number("output_kw", "The expected output.", ">= 0"),
        number("curtailed_kw", "The expected output that is given up.", ">= 0"),
    ),
)


TIGHTENINGS = Table(
    "tightenings",
    "What each limit keeps free for the losses that linear power flow leaves out.",
    (DAY, FEEDER, ELEMENT, choice("kind", "The limit.", *LIMIT_KINDS)),
    (numbers("tightening_kva", "By interval, as load at the place that matters most to the limit."),),
)


FEEDER_CHECKS = Table(
    "feeder_checks",
    "Each limit under the whole plan, by AC power flow and by Monte Carlo.",
    (
        DAY,
        FEEDER,
        ELEMENT.meaning("A node, a line as `from-to`, or a PV plant that gives or takes reactive power."),
        choice("kind", "The limit.", *LIMIT_KINDS, "inverter"),
        INTERVAL_START,
    ),
    (
        number("allowed", "The voltage limit or the rating."),
        number("linear", "The expected value by linear power flow."),
        number("ac", "The same by AC power flow; null if that has no solution.", nullable=True),
        choice("unit", "The unit of all three.", "pu", "kVA"),
        number("promised_risk", "The accepted probability of a breach.", "BETWEEN 0 AND 1"),
        number("sampled_risk", "The share of 2,000 fresh errors that break it.", "BETWEEN 0 AND 1"),
    ),
)


PLANNED_LOAD = Table(
    "planned_load",
    "Each meter's expected answer to the tariff, before calls.",
    (DAY, METER_ID, INTERVAL_START),
    (number("load_kw", "Net load."), number("shift_kw", "The part of it that the tariff moves.")),
)


BREACHES = Table(
    "breaches",
    "Limits that prices, inverters and calls together cannot hold at the accepted risk, losses included.",
    (
        DAY,
        FEEDER,
        ELEMENT,
        choice("kind", "The limit.", *LIMIT_KINDS),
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
        text("files", "The names of those files, with spaces between.").added(),
    ),
    cumulative=True,
)


CONTROLLER_STEPS = Table(
    "controller_steps",
    "Every step of the intraday controller.",
    (DAY, moment("step_at", "The moment of the step.")),
    (
        choice(
            "outcome", "What it did to prices; `closed` once none may change.", "revised", "kept", "closed"
        ),
        whole("prices_changed", "The prices that it revised."),
        number("gain", "What the revision is expected to gain, breach costs included."),
        number("reading_age_hours", "The age of the newest reading that it saw.", ">= 0", nullable=True),
        number("outturn_age_hours", "The age of the day's newest plant output.", ">= 0").added(),
        whole("missed_steps", "The intervals since the day's last step that began without one.").added(),
        choice(
            "recourse",
            "What it did to real-time dispatch; `fallback` if no new one was found.",
            "revised",
            "kept",
            "fallback",
        ).added(),
        text("published", "The outbox files that it revised, with spaces between.").added(),
        text("mlflow_run_id", "Its MLflow run.").added(),
    ),
    cumulative=True,
)

TABLES = {
    "Plan": (
        ELASTICITIES,
        TARIFFS,
        TARIFF_PROFITS,
        PLANNED_LOAD,
        SET_POINTS,
        TIGHTENINGS,
        BREACHES,
        FEEDER_CHECKS,
        PUBLICATIONS,
    ),
    "Runs": (CONTROLLER_STEPS,),
}
