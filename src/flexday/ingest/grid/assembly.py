"""Joining the fragments of a grid into one set of tables, and assigning its series to buses and farms."""

from collections.abc import Sequence

import polars as pl

from flexday.ingest.grid import checks
from flexday.ingest.grid.checks import GridTables
from flexday.ingest.grid.fragment import RTS_GMLC, GridPart, GridTimeSeries
from flexday.ingest.grid.schemas import STATIC_TABLES
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import quoted
from flexday.ingest.parsing.rules import RuleViolationError, refuse, with_missing_columns
from flexday.ingest.series.checks import ParsedSeries

OVER_RATING = 1.1
"""A farm may report a little more than its rating. Beyond this, the unit or the rating is wrong."""

_ORIGIN: dict[str, pl.DataType] = {"row": pl.UInt32(), "part": pl.Int64()}
"""Where a row was last given: its row, and the place of its part. Both are null for a stored row."""


def changes_tables(part: GridPart) -> bool:
    """Whether a part can change the static tables. A case's series can: they decide which farms are used."""
    return bool(part.content.static_tables or part.content.case)


def given_tables(parts: Sequence[GridPart]) -> GridTables:
    """Merge the parts' static tables. Later rows amend those with the same id; native tables amend a case."""
    _require_one_case(parts)
    tables: GridTables = {}
    for place, part in sorted(enumerate(parts), key=lambda numbered: not numbered[1].content.case):
        for name, rows in part.content.static_tables.items():
            rows = rows.with_columns(part=pl.lit(place, _ORIGIN["part"]))
            tables[name] = _amended(tables[name], rows, name, part.context) if name in tables else rows
    return {name: with_missing_columns(rows, STATIC_TABLES[name].types) for name, rows in tables.items()}


def assemble(parts: Sequence[GridPart], stored: GridTables) -> GridTables:
    """The complete, checked static tables.

    Parts that include buses define the whole grid. Otherwise they replace only the tables that they have, and
    the rest come from `stored`.
    """
    given = given_tables(parts)
    present = given if "buses" in given else stored | given
    tables = {}
    for name, schema in STATIC_TABLES.items():
        types = schema.types | _ORIGIN
        tables[name] = (
            with_missing_columns(present[name], types) if name in present else pl.DataFrame(schema=types)
        )
    if tables["buses"].is_empty():
        if given or any(
            fragment.series or fragment.scenarios is not None for fragment in (part.content for part in parts)
        ):
            raise RuleViolationError("the grid has no buses. Add a table of them, or a case.")
        return tables
    tables = _without_idle_farms(tables, parts, stored)
    tables = {name: checks.checked_table(name, rows) for name, rows in tables.items()}
    checks.require_consistent(tables)
    return tables


def assign_series(part: GridPart, tables: GridTables) -> tuple[ParsedSeries, pl.DataFrame | None]:
    """Check a part's series and scenarios against the grid, and return them by bus and by farm."""
    fragment, frames = part.content, {}
    for time_series in fragment.series:
        if time_series.of == "farm":
            rows = _on_farms(time_series, tables["farms"], part.context)
        else:
            rows = _on_buses(time_series, tables["buses"], part.context)
        owners = pl.Enum(rows["owner"].unique(maintain_order=True))
        times = [name for name in ("owner", "at", "issued") if name in rows]
        frames[time_series.series] = (
            rows.cast({"owner": owners}).sort(times).select(*times, "minutes", "value")
        )
    scenarios = fragment.scenarios
    if scenarios is not None:
        scenarios = _on_farms(GridTimeSeries("scenarios", "farm", scenarios), tables["farms"], part.context)
    return ParsedSeries(frames, []), scenarios


def _require_one_case(parts: Sequence[GridPart]) -> None:
    cases: dict[str, int] = {}
    for place, fragment in enumerate(part.content for part in parts):
        if fragment.case and fragment.static_tables:
            cases.setdefault(fragment.case if fragment.case == RTS_GMLC else str(place), place)
    if len(cases) > 1:
        first, second, *_ = cases.values()
        cause = f"a site has one grid, and {quoted(parts[first].context.name)} is another case. Remove one."
        raise RuleViolationError(cause, part=second)


def _amended(before: pl.DataFrame, rows: pl.DataFrame, name: str, context: ParseContext) -> pl.DataFrame:
    """Merge rows by id. An empty cell or an absent column keeps what an earlier file gave."""
    key = STATIC_TABLES[name].names[0]
    again = rows.join(before, on=key, how="semi").select("row")
    context.flag("amended", again, f"Rows that amend the {name} of another file")
    both = pl.concat([before, rows], how="diagonal_relaxed")
    return both.group_by(key, maintain_order=True).agg(pl.all().drop_nulls().last())


def _without_idle_farms(tables: GridTables, parts: Sequence[GridPart], stored: GridTables) -> GridTables:
    """Turn each RTS-GMLC PV or hydro unit that has no series into a fixed injection of its `MW Inj`."""
    farms = tables["farms"]
    if "standing_mw" not in farms:
        return tables
    active = {
        *(stored["farms"]["farm_id"] if "farms" in stored else ()),
        *(
            owner
            for part in parts
            for time_series in part.content.series
            for owner in time_series.rows["owner"].unique()
        ),
    }
    is_idle = (
        pl.col("standing_mw").is_not_null()
        & (pl.col("kind") != "wind")
        & ~pl.col("farm_id").is_in(list(active))
    )
    idle = farms.filter(is_idle)
    for (kind,), group in idle.partition_by("kind", as_dict=True).items():
        parts[group["part"][0]].context.warn(
            "no_series",
            f"No series is given for {group.height} {kind} units of {group['rating_mw'].sum():,.0f} MW, "
            f"so they give their MW Inj at all hours: {group['standing_mw'].sum():,.0f} MW in all.",
        )
    buses = (
        tables["buses"]
        .join(idle.group_by("bus").agg(pl.sum("standing_mw")), on="bus", how="left", maintain_order="left")
        .with_columns(pl.col("fixed_mw").fill_null(pl.col("standing_mw")))
    )
    return tables | {"buses": buses.drop("standing_mw"), "farms": farms.filter(~is_idle).drop("standing_mw")}


def _on_farms(time_series: GridTimeSeries, farms: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    rows, value, rating = time_series.rows.cast({"owner": pl.String}), pl.col("value"), pl.col("rating_mw")
    if farms.height == 1:
        rows = rows.with_columns(pl.col("owner").replace("", farms["farm_id"][0]))
    cause = f"it names no farm, and the grid has {farms.height}. Add a column farm_id."
    refuse(rows, pl.col("owner") == "", cause)
    rows = rows.join(farms.select("rating_mw", owner="farm_id"), on="owner", how="left").sort("row")
    refuse(rows, rating.is_null(), "the grid has no farm {owner}. Correct the id, or add the farm.")
    if time_series.series != "wind_speed":
        cause = "farm {owner} gives {value} MW and is rated {rating_mw}. Check the unit and the rating."
        refuse(rows, ~value.is_between((1 - OVER_RATING) * rating, OVER_RATING * rating), cause)
        outside = rows.filter(~value.is_between(0, rating))
        context.flag("clipped", outside, "Values a little below zero or above the farm's rating, clipped")
        rows = rows.with_columns(value.clip(0, rating))
    return rows.drop("rating_mw")


def _on_buses(time_series: GridTimeSeries, buses: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    """A series by bus. That of an area or the whole grid is split by the buses' `load_mw` or `fixed_mw`."""
    rows, owner = time_series.rows.cast({"owner": pl.String}).sort("row"), pl.col("owner")
    if time_series.of == "bus":
        cause = "the grid has no bus {owner}. Correct it, or add the bus."
        refuse(rows, ~owner.is_in(buses["bus"].implode()), cause)
        return rows
    weight = "fixed_mw" if time_series.series == "fixed" else "load_mw"
    whole = (rows["owner"] == "").all()
    shares = (
        buses.filter(pl.col(weight) != 0)
        .select("bus", owner=pl.lit("") if whole else "area", share=weight)
        .filter(pl.sum("share").over("owner") > 0)
        .with_columns(pl.col("share") / pl.sum("share").over("owner"))
    )
    where = "" if whole else " in area {owner}"
    cause = (
        f"no bus{where} has a {weight} by which to share this out. Give the buses one, or add a column bus."
    )
    refuse(rows, ~owner.is_in(shares["owner"].implode()), cause)
    context.assumptions.append(
        f"The {time_series.series} is shared among the buses in proportion to their {weight}."
    )
    return rows.join(shares, on="owner").with_columns(owner="bus", value=pl.col("value") * pl.col("share"))
