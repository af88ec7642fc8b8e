"""The transmission grid, filled from inbox/grid."""

from flexday.warehouse.schema import (
    DAY,
    INTERVAL_MINUTES,
    INTERVAL_START,
    Table,
    choice,
    number,
    text,
    whole,
)

BUS = text("bus", "The bus.")
FARM_ID = text("farm_id", "The farm.")

BUSES = Table(
    "grid_buses",
    "The buses of the transmission grid.",
    (BUS,),
    (
        text("area", "The area that it is in; may be empty."),
        number("load_mw", "Its load where no series gives one, and its weight in an area's load."),
        number("fixed_mw", "What is injected here where no series gives that."),
    ),
)

BRANCHES = Table(
    "grid_branches",
    "Its lines and transformers.",
    (text("branch_id", "The branch."),),
    (
        text("from_bus", "The end from which a positive flow leaves."),
        text("to_bus", "The other end."),
        number("reactance_pu", "Series reactance, times a transformer's ratio, on any one base.", "<> 0"),
        number("rating_mw", "The most that it carries; null for no limit.", "> 0", nullable=True),
    ),
)

UNITS = Table(
    "grid_units",
    "Its thermal units.",
    (text("unit_id", "The unit."),),
    (
        BUS,
        number("min_mw", "The least output while it is on.", ">= 0"),
        number("max_mw", "The most output.", "> 0"),
        number("cost_per_mwh", "The cost of energy."),
        number("no_load_cost_per_hour", "What an hour on costs besides; may be negative."),
        number("start_cost", "The cost of a start.", ">= 0"),
        number("stop_cost", "The cost of a stop.", ">= 0"),
        number("ramp_mw_per_hour", "The fastest change of output; null for no limit.", "> 0", nullable=True),
        number("min_up_hours", "The least time on.", ">= 0"),
        number("min_down_hours", "The least time off.", ">= 0"),
        number("reserve_mw", "The most reserve that it holds, in each direction.", ">= 0"),
        number("reserve_up_cost_per_mwh", "The cost of holding a MW of up reserve for an hour.", ">= 0"),
        number("reserve_down_cost_per_mwh", "The same, of down reserve.", ">= 0"),
        number("deploy_up_per_mwh", "The cost of up reserve that is used."),
        number("deploy_down_per_mwh", "The cost of down reserve that is used; negative for a refund."),
        number(
            "initial_mw", "Its output before the first day: 0 is off, null unknown.", ">= 0", nullable=True
        ),
        number("initial_hours", "How long it has then been so; null for long enough.", ">= 0", nullable=True),
    ),
)

FARMS = Table(
    "grid_farms",
    "Its plants whose output is forecast, and may be spilled.",
    (FARM_ID,),
    (
        BUS,
        choice("kind", "The technology.", "wind", "pv", "hydro"),
        number("rating_mw", "The most output.", "> 0"),
        number("cut_in_m_per_s", "The wind speed below which it gives nothing.", ">= 0"),
        number("rated_m_per_s", "The speed from which it gives its rating.", "> 0"),
        number("cut_out_m_per_s", "The speed from which it gives nothing again.", "> 0"),
    ),
)

OFFERS = Table(
    "grid_offers",
    "The blocks that other aggregators offer each day. Each of the four sizes is its own column plus "
    "`load_share` of the bus's load in the interval, and never below zero.",
    (text("offer_id", "The block."),),
    (
        text("aggregator", "Who offers it."),
        BUS,
        choice("kind", "Whether the load is dropped, or comes back within the day.", "curtail", "shift"),
        number("from_hour", "The clock hour from which it may be on.", "BETWEEN 0 AND 24"),
        number("to_hour", "The clock hour by which it is off; later than `from_hour`.", "BETWEEN 0 AND 24"),
        number("min_hours", "The shortest call.", ">= 0"),
        number("max_hours", "The longest call.", "> 0"),
        whole("calls_per_day", "The most calls in a day."),
        number("load_share", "The share of the bus's load that is added to each size.", "BETWEEN 0 AND 1"),
        number("price_per_mwh", "The day-ahead price."),
        number("min_mw", "The least day-ahead size while it is on; null for none.", nullable=True),
        number("max_mw", "The largest day-ahead size."),
        number("recovery_mw", "The most power at which a day-ahead shift comes back.", ">= 0"),
        number("real_time_price_per_mwh", "The real-time price; null for no such offer.", nullable=True),
        number("real_time_min_mw", "The least real-time size; null for none.", nullable=True),
        number("real_time_max_mw", "The largest real-time size."),
        number("real_time_recovery_mw", "The most power at which a real-time shift comes back.", ">= 0"),
    ),
)

SERIES = Table(
    "grid_series",
    "Its time series. `actual` and `load_actual` are known when their interval ends; the rest, ahead.",
    (
        DAY,
        choice(
            "series",
            "Of a bus: `load`, `load_actual` or a `fixed` injection. The others are of a farm.",
            *("load", "load_actual", "fixed", "forecast", "actual", "wind_speed"),
        ),
        text("subject", "The bus or the farm."),
        INTERVAL_START,
    ),
    (INTERVAL_MINUTES, number("value", "Mean MW; for `wind_speed`, the forecast mean in m/s.")),
)

SCENARIOS = Table(
    "grid_scenarios",
    "The user's own scenarios. Those of a day cover the same farms and intervals.",
    (
        DAY,
        text("scenario", "The scenario."),
        FARM_ID,
        INTERVAL_START,
    ),
    (
        INTERVAL_MINUTES,
        number("probability", "The scenario's probability; a day's sum to one.", "BETWEEN 0 AND 1"),
        number("power_mw", "Mean power."),
    ),
)

TABLES = (BUSES, BRANCHES, UNITS, FARMS, OFFERS, SERIES, SCENARIOS)
