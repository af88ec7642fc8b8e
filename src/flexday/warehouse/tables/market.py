"""Tables of scenarios and schedules."""

from flexday.warehouse.schema import DAY, INTERVAL_START, Table, choice, flag, number, text, whole

SCENARIO = whole("scenario", "The scenario, from 1.")
PROBABILITY = number("probability", "The scenario's probability.", "BETWEEN 0 AND 1")
RESOURCE = text("resource", "`site`, `market`, or a block, device, unit, farm or bus.")
POWER = number("power_kw", "Supply is positive and use negative, so an interval sums to zero.")

CALLED = ("curtail", "shift", "recovery")
DECIDED = ("position", "generation", "supply", "storage", *CALLED)
"""The kinds of day-ahead power that stand in every scenario."""
FORECAST = ("load", "pv", "wind", "hydro", "fixed")
BALANCING = ("reserve", "spill", "shortfall", "shed", "surplus")


SCENARIOS = Table(
    "scenarios",
    "The scenarios of the two-stage stochastic schedule. For a transmission grid with no meters, the site's "
    "values are zero.",
    (DAY, SCENARIO, INTERVAL_START),
    (
        PROBABILITY,
        choice("source", "Where the errors came from.", "history", "lead_time", "wind_speed", "file"),
        number("load_kw", "The site's load under the tariff."),
        number("pv_kw", "Solar output.", ">= 0"),
        number("wind_kw", "Wind output.", ">= 0"),
        number(
            "imbalance_per_mwh",
            "The imbalance price; null if there is no history of imbalance prices to draw from.",
            nullable=True,
        ),
    ),
)


GRID_OUTCOMES = Table(
    "grid_outcomes",
    "The transmission grid's loads and available renewable output in each scenario. A bus that is not "
    "listed keeps its forecast.",
    (
        DAY,
        SCENARIO,
        choice("series", "Whether the row is a bus's load or a farm's available output.", "load", "farm"),
        text("subject", "The bus or the farm."),
        INTERVAL_START,
    ),
    (number("power_kw", "Mean power."),),
)


DAY_AHEAD_SCHEDULE = Table(
    "day_ahead_schedule",
    "The first stage of the unit commitment: the power of each resource, as decided on the day before.",
    (
        DAY,
        RESOURCE,
        choice("kind", "What the power is.", *FORECAST, *DECIDED, "shed", "surplus"),
        INTERVAL_START,
    ),
    (POWER,),
)


REAL_TIME_SCHEDULE = Table(
    "real_time_schedule",
    "The second stage of the unit commitment: the power of each resource in each scenario.",
    (
        DAY,
        SCENARIO,
        RESOURCE,
        choice(
            "kind",
            f"What the power is. These repeat the day-ahead decision: {', '.join(DECIDED)}.",
            *(*FORECAST, *DECIDED, *BALANCING, *(f"real_time_{kind}" for kind in CALLED)),
        ),
        INTERVAL_START,
    ),
    (PROBABILITY, POWER),
)


COMMITMENTS = Table(
    "commitments",
    "The on/off status and the reserve of each unit, generator and supplier, and of each block that is used.",
    (
        DAY,
        RESOURCE,
        choice("kind", "What it is.", "generation", "supply", "curtail", "shift"),
        INTERVAL_START,
    ),
    (
        flag("is_on", "Whether it is on."),
        number("reserve_up_kw", "The upward reserve that it holds.", ">= 0"),
        number("reserve_down_kw", "The downward reserve that it holds.", ">= 0"),
        number(
            "hours_so", "How long a unit has been on, or off, at the interval's end; null if unknown."
        ).added(),
    ),
)


BUS_PRICES = Table(
    "bus_prices",
    "Locational marginal prices: the cost of one more MWh of load at each bus of a transmission grid, with "
    "the commitment fixed as planned.",
    (DAY, text("bus", "The bus."), INTERVAL_START),
    (number("price_per_mwh", "The price."),),
)


BRANCH_FLOWS = Table(
    "branch_flows",
    "The flow on each branch of a grid.",
    (DAY, text("branch_id", "The branch."), INTERVAL_START),
    (
        number("flow_kw", "The flow in the day-ahead plan; positive from `from_bus` to `to_bus`."),
        number("highest_kw", "The largest flow in either direction, in that plan or any scenario.", ">= 0"),
    ),
)


SCHEDULE_COSTS = Table(
    "schedule_costs",
    "The schedule's expected cost, and its cost if planned on the forecast alone or with perfect "
    "information.",
    (DAY,),
    (
        number(
            "expected_cost",
            "The mean cost over the scenarios, including the penalties for shed load and violations.",
        ),
        number(
            "tail_cost",
            "The conditional value at risk (CVaR): the mean cost of the most expensive `market.risk_tail` "
            "of the scenarios.",
        ),
        number(
            "breach_cost", "The part of `expected_cost` that is the penalty for feeder violations."
        ).added(),
        number(
            "gap_cost",
            "The optimality gap in money: how much cheaper the best plan could be. The two values below may "
            "be off by as much.",
        ).added(),
        number(
            "forecast_only_cost", "The expected cost of a plan made for the forecast alone.", nullable=True
        ),
        number(
            "foresight_cost",
            "A lower bound on the expected cost if the scenario were known in advance.",
            nullable=True,
        ),
        number(
            "stochastic_value",
            "The value of the stochastic solution (VSS): `forecast_only_cost` less `expected_cost`.",
            nullable=True,
        ),
        number(
            "foresight_value",
            "The expected value of perfect information (EVPI): `expected_cost` less `foresight_cost`.",
            nullable=True,
        ),
    ),
)


REAL_TIME_DISPATCH = Table(
    "real_time_dispatch",
    "The recourse that the intraday controller adds to the day-ahead schedule, on the newest data. Zeros "
    "are left out.",
    (DAY, RESOURCE, choice("kind", "What the power is.", *CALLED, *BALANCING), INTERVAL_START),
    (POWER.meaning("Supply is positive and use negative."),),
)

TABLES = {
    "Plan": (
        *(SCENARIOS, GRID_OUTCOMES, DAY_AHEAD_SCHEDULE, REAL_TIME_SCHEDULE, COMMITMENTS),
        *(BUS_PRICES, BRANCH_FLOWS, SCHEDULE_COSTS, REAL_TIME_DISPATCH),
    ),
}
