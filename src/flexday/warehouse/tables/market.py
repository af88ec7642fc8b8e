"""Tables of scenarios and schedules."""

from flexday.warehouse.schema import DAY, INTERVAL_START, Table, choice, number, text, whole

SCENARIO = whole("scenario", "The scenario, from 1.")


PROBABILITY = number("probability", "The scenario's probability.", "BETWEEN 0 AND 1")


RESOURCE = text("resource", "`site`, `market`, or a block.")


POWER = number("power_kw", "Supply is positive and use negative, so an interval sums to zero.")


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

TABLES = {
    "Plan": (
        SCENARIOS,
        DAY_AHEAD_SCHEDULE,
        REAL_TIME_SCHEDULE,
    ),
}
