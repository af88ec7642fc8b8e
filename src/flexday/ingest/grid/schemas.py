"""The columns of the native grid tables. Few are required, since one file may amend another's rows."""

from flexday.ingest.parsing.fields import (
    ABOVE_ZERO,
    SHARE,
    ZERO_OR_MORE,
    RecordSchema,
    ValueRange,
    choice,
    hour,
    identifier,
    number,
    text,
)
from flexday.ingest.parsing.words import FROM_NODE, NODE, NUMBER, PV, TO_NODE, WIND

_AREA = f"(area|region|zone){NUMBER}"
_FARM = f"(wind )?(farm|plant){NUMBER}"
_SPEED = "( speed)?( m( per)? s)?"
_SIZES = ("p? min(imum)?( power| output| size)?", "p? max(imum)?( power| output| size)?")

BUSES = RecordSchema(
    "bus",
    (
        identifier("bus", f"{NODE}, id, name"),
        text("area", _AREA),
        number("load_mw", "load, demand, pd"),
        number("fixed_mw", "fixed( injection)?, injection"),
    ),
    required=("bus",),
    key=("bus",),
)

BRANCHES = RecordSchema(
    "branch",
    (
        text("branch_id", f"(branch|line){NUMBER}, id, name"),
        text("from_bus", f"{FROM_NODE}, f bus, bus 0"),
        text("to_bus", f"{TO_NODE}, t bus, bus 1"),
        number("reactance_pu", "(x|reactance)( p u)?"),
        number("rating_mw", "rating, limit, capacity, rate a", ABOVE_ZERO),
    ),
    required=(),
)

UNITS = RecordSchema(
    "unit",
    (
        identifier("unit_id", f"(unit|generator|gen){NUMBER}, id, name"),
        text("bus", NODE),
        number("min_mw", _SIZES[0], ZERO_OR_MORE),
        number("max_mw", f"{_SIZES[1]}, capacity", ABOVE_ZERO),
        number("cost_per_mwh", "(energy |marginal |variable )?cost"),
        number("no_load_cost_per_hour", "no load( cost)?( per hour)?"),
        number("start_cost", "start( up)?( cost)?", ZERO_OR_MORE),
        number("stop_cost", "(stop|shut down)( cost)?", ZERO_OR_MORE),
        number("ramp_mw_per_hour", "ramp( rate| limit)?", ABOVE_ZERO),
        number("min_up_hours", "min(imum)? up( time)?( h| hr| hours)?", ZERO_OR_MORE),
        number("min_down_hours", "min(imum)? down( time)?( h| hr| hours)?", ZERO_OR_MORE),
        number("reserve_mw", "reserve( limit)?", ZERO_OR_MORE),
        number("reserve_up_cost_per_mwh", "reserve up( cost)?", ZERO_OR_MORE),
        number("reserve_down_cost_per_mwh", "reserve down( cost)?", ZERO_OR_MORE),
        number("deploy_up_per_mwh", "deploy up( cost)?"),
        number("deploy_down_per_mwh", "deploy down( cost)?"),
        number("initial_mw", "initial( power| output)?", ZERO_OR_MORE),
        number("initial_hours", "initial hours", ZERO_OR_MORE),
    ),
    required=("unit_id",),
    key=("unit_id",),
)

FARMS = RecordSchema(
    "farm",
    (
        identifier("farm_id", f"{_FARM}, id, name"),
        text("bus", NODE),
        choice("kind", "kind, type, technolog*", wind=WIND, pv=PV, hydro="hydro*"),
        number("rating_mw", "rating, rated power, capacity", ABOVE_ZERO),
        number("cut_in_m_per_s", f"cut in{_SPEED}", ZERO_OR_MORE),
        number("rated_m_per_s", f"rated{_SPEED}", ABOVE_ZERO),
        number("cut_out_m_per_s", f"cut out{_SPEED}", ABOVE_ZERO),
    ),
    required=("farm_id",),
    key=("farm_id",),
)

OFFERS = RecordSchema(
    "offer",
    (
        identifier("offer_id", f"(offer|block){NUMBER}, id, name"),
        text("aggregator", f"aggregator{NUMBER}"),
        text("bus", NODE),
        choice("kind", "kind, type", curtail="curtail*", shift="shift*"),
        hour("from_hour", "from( hour| time)?"),
        hour("to_hour", "(to|until)( hour| time)?"),
        number("min_hours", "min(imum)? (hours|duration)", ZERO_OR_MORE),
        number("max_hours", "max(imum)? (hours|duration)", ABOVE_ZERO),
        number("calls_per_day", "(max )?calls( per day)?", ValueRange(0, 1440, "between 0 and 1440")),
        number("load_share", "(load )?share", SHARE),
        number("price_per_mwh", "(day ahead )?price"),
        number("min_mw", _SIZES[0]),
        number("max_mw", f"{_SIZES[1]}, size"),
        number("recovery_mw", "recovery", ZERO_OR_MORE),
        number("real_time_price_per_mwh", "(real time|rt) price"),
        number("real_time_min_mw", "(real time|rt) min(imum)?"),
        number("real_time_max_mw", "(real time|rt) max(imum)?"),
        number("real_time_recovery_mw", "(real time|rt) recovery", ZERO_OR_MORE),
    ),
    required=("offer_id",),
    key=("offer_id",),
)

STATIC_TABLES = {"buses": BUSES, "branches": BRANCHES, "units": UNITS, "farms": FARMS, "offers": OFFERS}
"""The tables with no time column, by their warehouse names without `grid_`. Each starts with its id."""

SERIES_COLUMNS = {
    "load": "load_mw",
    "load_actual": "load_actual_mw",
    "fixed": "fixed_mw",
    "forecast": "forecast_mw",
    "actual": "actual_mw",
    "wind_speed": "wind_speed_m_per_s",
}
FARM_SERIES = ("forecast", "actual", "wind_speed")

TIME_SERIES = RecordSchema(
    "interval",
    (
        identifier("bus", NODE),
        identifier("area", _AREA),
        identifier("farm_id", _FARM),
        number("load_mw", "(load|demand)( forecast)?, forecast (load|demand)"),
        number("load_actual_mw", "(load|demand) actual, actual (load|demand)"),
        number("fixed_mw", "fixed( injection)?, injection"),
        number("forecast_mw", "(wind )?forecast"),
        number("actual_mw", "(wind )?(actual|outturn)"),
        number("wind_speed_m_per_s", "(wind )?speed( m( per)? s)?", ValueRange(0, 100, "between 0 and 100")),
    ),
    required=(),
)

SCENARIOS = RecordSchema(
    "scenario",
    (
        identifier("scenario", f"scenario{NUMBER}"),
        number("probability", "prob*, weight", SHARE),
        identifier("farm_id", _FARM),
        number("power_mw", "power, wind, output, value", ZERO_OR_MORE),
    ),
    required=("scenario", "probability", "power_mw"),
)

ALL = (*STATIC_TABLES.values(), TIME_SERIES, SCENARIOS)
