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
    "The price elasticity of each class, estimated from how its current `price` customers responded to "
    "their tariffs on the days known to the plan.",
    (DAY, CLASS_ID),
    (
        number("elasticity", "The estimate; null until prices have varied.", nullable=True),
        number("standard_error", "The standard error of the estimate.", ">= 0", nullable=True),
        whole("days", "The number of days with a tariff that the estimate uses."),
        flag(
            "pooled",
            "Whether the estimate is that of all classes together, because the class's own is unclear.",
        ),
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
    (number("price_per_mwh", "The retail price."),),
)


TARIFF_PROFITS = Table(
    "tariff_profits",
    "What the day-ahead tariff is expected to earn: sales to its customers less their energy at wholesale.",
    (DAY, FEEDER),
    (
        money("profit", "The expected profit under the tariff."),
        money("flat_profit", "The expected profit under the flat price."),
        money(
            "remedy_cost",
            "The expected cost of the corrective actions that the feeder still needs under the tariff: "
            "curtailment, calls and the penalty for violations.",
        ).added(),
        money("flat_remedy_cost", "The expected cost of corrective actions under the flat price.").added(),
        choice(
            "margins",
            "The kind of safety margin by which the chance constraints were tightened.",
            "history",
            "gaussian",
            "none",
        ).added(),
        money(
            "margin_cost",
            "What the margins cost, in lost profit and further corrective actions; null if time ran out.",
        ).added(),
        money(
            "claimed_profit",
            "The rational customer model's profit if indifferent customers choose what suits the operator; "
            "null for the elastic model.",
        ).added(),
        money(
            "tied_profit",
            "The profit of the same prices if indifferent customers stay near their usual load.",
        ).added(),
        whole(
            "ac_rounds",
            "The number of solves: 1, and one more each time that the AC power flow changed a limit that "
            "matters to the plan.",
        ).added(),
    ),
)


SET_POINTS = Table(
    "set_points",
    "The set points of the PV inverters, as last published.",
    (DAY, PLANT_ID, INTERVAL_START),
    (
        number("limit_kw", "The most to feed in; the rating when nothing is curtailed.", ">= 0"),
        number("reactive_kvar", "Reactive power; positive when injected, and negative when absorbed."),
        number("output_kw", "The expected output.", ">= 0"),
        number("curtailed_kw", "The expected output that is curtailed.", ">= 0"),
    ),
)


TIGHTENINGS = Table(
    "tightenings",
    "How far each feeder limit is tightened for the losses that linear power flow leaves out.",
    (DAY, FEEDER, ELEMENT, choice("kind", "The limit.", *LIMIT_KINDS)),
    (
        numbers(
            "tightening_kva", "By interval, in kVA of load at the node to which the limit is most sensitive."
        ),
    ),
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
        number("ac", "The expected value by AC power flow; null if that has no solution.", nullable=True),
        choice("unit", "The unit of `allowed`, `linear` and `ac`.", "pu", "kVA"),
        number("promised_risk", "The accepted probability of violating the limit.", "BETWEEN 0 AND 1"),
        number(
            "sampled_risk",
            "The share of 2,000 newly sampled forecast errors under which the limit is violated.",
            "BETWEEN 0 AND 1",
        ),
    ),
)


PLANNED_LOAD = Table(
    "planned_load",
    "Each meter's expected load under the tariff, before calls.",
    (DAY, METER_ID, INTERVAL_START),
    (
        number("load_kw", "Net load."),
        number("shift_kw", "The response to the tariff: this load less the usual load."),
    ),
)


BREACHES = Table(
    "breaches",
    "Voltage and thermal violations: the limits that prices, inverters and calls together cannot hold at "
    "the accepted risk, losses included.",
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
            "expected_excess", "The excess without the margin; negative if the limit holds on the forecast."
        ),
        choice("unit", "The unit of `excess` and `expected_excess`.", "pu", "kVA"),
    ),
)


PUBLICATIONS = Table(
    "publications",
    "Each version of a day's plan that was published; `known_at` says when. The day-ahead plan is final "
    "once the day has a row here.",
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
    "Every step of the intraday model predictive controller.",
    (DAY, moment("step_at", "The moment of the step.")),
    (
        choice(
            "outcome",
            "What the step did to prices; `closed` once no price of the day may change any more.",
            "revised",
            "kept",
            "closed",
        ),
        whole("prices_changed", "The number of prices that it revised."),
        number("gain", "The expected gain from the revision, including the penalty for violations."),
        number("reading_age_hours", "The age of the newest reading that it saw.", ">= 0", nullable=True),
        number(
            "outturn_age_hours", "The age of the day's newest measurement of plant output.", ">= 0"
        ).added(),
        whole(
            "missed_steps", "The number of intervals since the day's previous step that began without a step."
        ).added(),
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
