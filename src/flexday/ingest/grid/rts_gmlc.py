"""The layout of RTS-GMLC: bus.csv, branch.csv, gen.csv, and series with a column an area or a unit."""

import re
from pathlib import PurePath

import polars as pl

from flexday.ingest.grid.fragment import RTS_GMLC, GridFragment, GridTimeSeries, linear_cost
from flexday.ingest.grid.schemas import FARM_SERIES
from flexday.ingest.parsing import clock, words
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, UnreadableError, listed
from flexday.ingest.parsing.fields import ZERO_OR_MORE, RecordSchema, identifier, number, text
from flexday.ingest.parsing.rules import refuse
from flexday.ingest.tabular.layout import ColumnLayout
from flexday.ingest.tabular.numbers import parse_numbers
from flexday.ingest.tabular.records import drop_non_record_rows, read_records
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.tabular.times import read_moments

RESERVE_MINUTES = 10
"""A unit can hold the reserve that it can ramp to in this time, which is that of spinning reserve."""

_LEFT_OUT = re.compile(
    r"dc_branch|storage|reserves|simulation_objects|timeseries_pointers"
    r"|(day_ahead|real_time)_(regional_(flex|reg|spin)\w*|natural_inflow)"
)
_FARMS = {"WIND": "wind", "PV": "pv", "RTPV": "pv", "HYDRO": "hydro", "ROR": "hydro"}
_NOT_THERMAL = ("CSP", "STORAGE", "SYNC_COND")
_STAMP = ["year", "month", "day", "period"]
_PREFIXES = {"da_": "forecast", "rt_": "actual"}

_BUS = (
    identifier("bus", "bus id"),
    number("load_mw", "load, mw load"),
    text("area", "area"),
)
_BRANCH = (
    identifier("branch_id", "uid"),
    identifier("from_bus", "from bus"),
    identifier("to_bus", "to bus"),
    number("reactance_pu", "x"),
    number("rating", "cont rating", ZERO_OR_MORE),
    number("ratio", "tr ratio", ZERO_OR_MORE),
)
_GEN = (
    identifier("unit_id", "gen uid"),
    identifier("bus", "bus id"),
    identifier("type", "unit type"),
    number("standing_mw", "mw inj"),
    number("max_mw", "p max", ZERO_OR_MORE),
    number("min_mw", "p min", ZERO_OR_MORE),
    number("min_down_hours", "min down time hr", ZERO_OR_MORE),
    number("min_up_hours", "min up time hr", ZERO_OR_MORE),
    number("ramp_mw_per_hour", "ramp rate", ZERO_OR_MORE),
    number("start_heat", "start heat cold m+btu", ZERO_OR_MORE),
    number("fuel_price", "fuel price mmbtu"),
    number("share_0", "output pct 0"),
    number("heat_0", "hr avg 0"),
)
_GEN_OPTIONAL = (
    number("start_cost", "non fuel start cost", ZERO_OR_MORE),
    number("stop_cost", "non fuel shutdown cost", ZERO_OR_MORE),
    number("upkeep", "vom"),
    *(number(f"share_{point}", f"output pct {point}") for point in range(1, 5)),
    *(number(f"heat_{point}", f"hr incr {point}") for point in range(1, 5)),
)


def skipped_file(context: ParseContext) -> GridFragment | None:
    """An empty fragment, with a warning, for an RTS-GMLC file that the schedule does not use; else None."""
    if not _LEFT_OUT.fullmatch(PurePath(context.name).stem.lower()):
        return None
    context.warn(
        "left_out", "Left out: RTS-GMLC's DC line, storage, solar thermal and reserve data are not used."
    )
    return GridFragment()


def read_rts(sheet: Sheet, context: ParseContext) -> GridFragment | None:
    """Read a sheet that has the headers of an RTS-GMLC table. Return None for any other."""
    header = [words.plain(name) for name in sheet.header]
    if header[:4] == _STAMP:
        return GridFragment(series=[_by_period(sheet, context)], case=RTS_GMLC)
    if len(header) > 1 and all(name.lower().startswith(tuple(_PREFIXES)) for name in sheet.header[1:]):
        return GridFragment(series=_by_stamp(sheet, context), case=RTS_GMLC)
    for telling, reader in (("mw load", _buses), ("cont rating", _branches), ("gen uid", _generators)):
        if telling in header:
            tables = reader(sheet, context)
            del context.resolved["columns"]
            context.assumptions[:] = [line for line in context.assumptions if not line.startswith("Not used")]
            context.findings[:] = [f for f in context.findings if f.name != "unknown_column"]
            return GridFragment(tables, case=RTS_GMLC)
    return None


def _buses(sheet: Sheet, context: ParseContext) -> dict[str, pl.DataFrame]:
    return {
        "buses": read_records(sheet, RecordSchema("bus", _BUS, ("bus", "load_mw", "area"), ("bus",)), context)
    }


def _branches(sheet: Sheet, context: ParseContext) -> dict[str, pl.DataFrame]:
    required = ("branch_id", "from_bus", "to_bus", "reactance_pu", "rating", "ratio")
    rows = read_records(
        sheet, RecordSchema("branch", _BRANCH, required, ("branch_id",)), context
    ).with_columns(
        pl.col("reactance_pu") * pl.col("ratio").replace(0, 1), rating_mw=pl.col("rating").replace(0, None)
    )
    context.assumptions.append(
        "A branch's limit is its continuous rating. Resistance and charging are left out."
    )
    return {"branches": rows.drop("rating", "ratio")}


def _generators(sheet: Sheet, context: ParseContext) -> dict[str, pl.DataFrame]:
    schema = RecordSchema("unit", _GEN + _GEN_OPTIONAL, tuple(field.name for field in _GEN), ("unit_id",))
    rows = read_records(sheet, schema, context).with_columns(pl.col("type").str.to_uppercase())
    rows = rows.with_columns(
        pl.lit(None, pl.Float64).alias(name) for name in schema.names if name not in rows
    )
    unused = pl.col("type").is_in(_NOT_THERMAL) | (pl.col("max_mw") == 0)
    if len(names := rows.filter(unused)["unit_id"]):
        context.warn("left_out", f"Storage, solar thermal units and condensers, left out: {listed(names)}.")
    rows, renewable = rows.filter(~unused), pl.col("type").is_in(list(_FARMS))
    farms = rows.filter(renewable).select(
        "row",
        "bus",
        "standing_mw",
        farm_id="unit_id",
        kind=pl.col("type").replace(_FARMS),
        rating_mw="max_mw",
    )
    context.assumptions += [
        "A unit's cost is the straight line through its cost at its least and its most output.",
        f"Every start is cold, and a unit can hold {RESERVE_MINUTES} minutes of its ramp as reserve.",
    ]
    if context.currency not in (None, "USD"):
        context.warn("currency", f"Its costs are in dollars, and were taken as so many {context.currency}.")
    return {"units": _thermal(rows.filter(~renewable)), "farms": farms}


def _thermal(rows: pl.DataFrame) -> pl.DataFrame:
    """The thermal units, with costs from their heat-rate curves.

    Heat rates are in BTU per kWh: the average up to the first point, and incremental for each further one.
    """
    least, most, ramp = pl.col("min_mw"), pl.col("max_mw"), pl.col("ramp_mw_per_hour")

    def cost(output: pl.Expr) -> pl.Expr:
        points = [pl.lit(0.0), *(pl.col(f"share_{point}") * most for point in range(5))]
        heat = pl.sum_horizontal(
            pl.col(f"heat_{point}") * (pl.min_horizontal(output, points[point + 1]) - points[point]).clip(0)
            for point in range(5)
        )
        return heat / 1000 * pl.col("fuel_price") + pl.col("upkeep").fill_null(0) * output

    return rows.select(
        *("row", "unit_id", "bus", "min_mw", "max_mw", "min_up_hours", "min_down_hours", "stop_cost"),
        **linear_cost(cost(least), cost(most)),
        start_cost=pl.col("start_heat") * pl.col("fuel_price") + pl.col("start_cost").fill_null(0),
        ramp_mw_per_hour=ramp.replace(0, None),
        reserve_mw=pl.min_horizontal(ramp.replace(0, None) * RESERVE_MINUTES / 60, (most - least).clip(0)),
    )


def _by_period(sheet: Sheet, context: ParseContext) -> GridTimeSeries:
    """Read a table of Year, Month, Day, Period and values. The file's name says which series it is."""
    sheet = drop_non_record_rows(sheet, 0, context)
    values = parse_numbers(sheet, list(range(len(_STAMP))), context)
    stamps = pl.DataFrame(
        {"row": sheet.rows}
        | {name: values.slice(place * sheet.height, sheet.height) for place, name in enumerate(_STAMP)}
    )
    date = pl.concat_str(pl.col(_STAMP[:3]).cast(pl.Int64), separator="-").str.to_date(
        "%Y-%m-%d", strict=False
    )
    period = pl.col("period")
    wrong = date.is_null() | ~pl.col("year").is_between(1980, 2099) | (period % 1 != 0) | (period < 1)
    refuse(stamps, wrong.fill_null(True), "its Year, Month, Day and Period are no time. Correct them.")
    count = max(stamps["period"], default=24)
    if not (minutes := context.setting("interval_minutes", {24: 60, 96: 15, 288: 5}.get(count))):
        raise AmbiguousFormatError(f"its days have {count:g} periods, not 24, 96 or 288", interval_minutes=60)
    refuse(stamps, period * minutes > clock.DAY_MINUTES, "no day has a period {period}. Correct it.")
    walls = stamps.select(date.to_physical() * clock.DAY_MINUTES + (period - 1) * minutes).to_series()
    name = words.plain(context.name)
    real, load = "real time" in name, "load" in name
    series = context.setting("series", [["forecast", "actual"], ["load", "load_actual"]][load][real])
    columns = {i: owner.removesuffix(".0") for i, owner in enumerate(sheet.header) if i >= len(_STAMP)}
    rows = _hourly(sheet, walls - _offset(walls, context), columns, context)
    return GridTimeSeries(series, "farm" if series in FARM_SERIES else "area", rows)


def _by_stamp(sheet: Sheet, context: ParseContext) -> list[GridTimeSeries]:
    """Read a table with a timestamp, then `da_UNIT` for each forecast and `rt_UNIT` for each actual value."""
    sheet = drop_non_record_rows(sheet, 0, context)
    stamps = read_moments(ColumnLayout(sheet, {"timestamp": 0}), ["timestamp"], context)["timestamp"]
    at = stamps["wall"] - stamps["offset"].fill_null(_offset(stamps["wall"], context))
    found = []
    for prefix, series in _PREFIXES.items():
        columns = {
            i: name[len(prefix) :] for i, name in enumerate(sheet.header) if name.lower().startswith(prefix)
        }
        found += [GridTimeSeries(series, "farm", _hourly(sheet, at, columns, context))] if columns else []
    return found


def _offset(walls: pl.Series, context: ParseContext) -> int:
    """The minutes ahead of UTC. RTS-GMLC's days all have 24 hours, so this is standard time all year."""
    if walls.is_empty():
        raise UnreadableError("it has a header and no rows. Remove it, or export it again.")
    zone = context.setting("timezone") or context.timezone
    context.assumptions.append(
        f"Stamps are in the standard time of {zone} all year; finer values are averaged to hours."
    )
    return clock.standard_offset(int(walls[0]), zone)


def _hourly(sheet: Sheet, at: pl.Series, owners: dict[int, str], context: ParseContext) -> pl.DataFrame:
    if len(set(owners.values())) < len(owners) or not owners:
        raise UnreadableError("each column of values needs a header of its own. Correct the header.")
    times = pl.DataFrame({"row": sheet.rows, "at": at.cast(pl.Int32)})
    refuse(times, ~pl.col("at").is_first_distinct(), "an earlier row has the same time. Keep one of them.")
    phase = clock.grid_phase(times["at"][0], context.timezone)
    kind = pl.Enum(list(owners.values()))
    rows = pl.concat(times.with_columns(owner=pl.lit(owner, kind)) for owner in owners.values())
    return (
        rows.with_columns(value=parse_numbers(sheet, list(owners), context))
        .drop_nulls("value")
        .group_by("owner", pl.col("at") - (pl.col("at") + phase) % 60)
        .agg(pl.min("row"), pl.mean("value"), minutes=pl.lit(60, pl.Int32))
        .sort("owner", "at")
    )
