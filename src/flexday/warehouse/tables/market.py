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
    "The outcomes that the schedule is planned for. A grid with no meters has zeros for the site.",
    (DAY, SCENARIO, INTERVAL_START),
    (
        PROBABILITY,
        choice("source", "Where the errors came from.", "history", "lead_time", "wind_speed", "file"),
        number("load_kw", "The site's load under the tariff."),
        number("pv_kw", "Solar output.", ">= 0"),
        number("wind_kw", "Wind output.", ">= 0"),
        number("imbalance_per_mwh", "The imbalance price; null with nothing to go by.", nullable=True),
    ),
)


GRID_OUTCOMES = Table(
    "grid_outcomes",
    "The grid's part of each scenario. A bus that is not listed keeps its forecast.",
    (
        DAY,
        SCENARIO,
        choice("series", "A bus's load, or what a farm could give.", "load", "farm"),
        text("subject", "The bus or the farm."),
        INTERVAL_START,
    ),
    (number("power_kw", "Mean power."),),
)


DAY_AHEAD_SCHEDULE = Table(
    "day_ahead_schedule",
    "What is decided the day before.",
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
    "How each scenario is balanced.",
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
    "When each unit, generator and supplier runs and each block that is used is on, with the reserve held.",
    (
        DAY,
        RESOURCE,
        choice("kind", "What it is.", "generation", "supply", "curtail", "shift"),
        INTERVAL_START,
    ),
    (
        flag("is_on", "Whether it is on."),
        number("reserve_up_kw", "Held above its output.", ">= 0"),
        number("reserve_down_kw", "Held below it.", ">= 0"),
        number("hours_so", "How long a unit has been so by the interval's end, if known.").added(),
    ),
)


BUS_PRICES = Table(
    "bus_prices",
    "What one more MWh of load would cost at each bus of a grid, with every on and off as planned.",
    (DAY, text("bus", "The bus."), INTERVAL_START),
    (number("price_per_mwh", "The price."),),
)


BRANCH_FLOWS = Table(
    "branch_flows",
    "The flow on each branch of a grid.",
    (DAY, text("branch_id", "The branch."), INTERVAL_START),
    (
        number("flow_kw", "In the day-ahead plan; positive from `from_bus`."),
        number("highest_kw", "The largest, either way, in that plan or any scenario.", ">= 0"),
    ),
)


SCHEDULE_COSTS = Table(
    "schedule_costs",
    "What the schedule costs, beside what it would with less and with more knowledge.",
    (DAY,),
    (
        number("expected_cost", "The mean over the scenarios, with shed load and breaches at their prices."),
        number("tail_cost", "The mean over the dearest `market.risk_tail` of them (CVaR)."),
        number(
            "breach_cost", "The part of `expected_cost` that is the price put on feeder breaches."
        ).added(),
        number("gap_cost", "How much cheaper a plan could be, and so how far the values may be off.").added(),
        number(
            "forecast_only_cost", "The expected cost of a plan made for the forecast alone.", nullable=True
        ),
        number("foresight_cost", "The least that it could be, were the scenario known.", nullable=True),
        number("stochastic_value", "`forecast_only_cost` less `expected_cost`.", nullable=True),
        number("foresight_value", "`expected_cost` less `foresight_cost`.", nullable=True),
    ),
)


REAL_TIME_DISPATCH = Table(
    "real_time_dispatch",
    "What the controller adds to the day-ahead schedule, on the newest data. Zeros are left out.",
    (DAY, RESOURCE, choice("kind", "What the power is.", *CALLED, *BALANCING), INTERVAL_START),
    (POWER.meaning("Supply is positive and use negative."),),
)

TABLES = {
    "Plan": (
        *(SCENARIOS, GRID_OUTCOMES, DAY_AHEAD_SCHEDULE, REAL_TIME_SCHEDULE, COMMITMENTS),
        *(BUS_PRICES, BRANCH_FLOWS, SCHEDULE_COSTS, REAL_TIME_DISPATCH),
    ),
}
