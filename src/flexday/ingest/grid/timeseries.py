"""Reading a grid's time series and wind scenarios in flexday's native format."""

from dataclasses import replace
from typing import Literal

import polars as pl

from flexday.ingest.grid import schemas
from flexday.ingest.grid.fragment import GridTimeSeries
from flexday.ingest.parsing import clock, words
from flexday.ingest.parsing.channels import Channel, quality
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, NoTableError, UnreadableError, listed
from flexday.ingest.parsing.fields import RecordSchema
from flexday.ingest.parsing.rules import refuse
from flexday.ingest.series.gaps import flag_gaps
from flexday.ingest.series.intervals import regular_intervals
from flexday.ingest.tabular.headers import match_columns, require_columns
from flexday.ingest.tabular.layout import ColumnLayout, find_times
from flexday.ingest.tabular.records import read_fields
from flexday.ingest.tabular.row_filter import drop_non_data_rows
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.tabular.times import read_times
from flexday.ingest.tabular.values import without_unit

ROUNDING = 0.001001
"""By how much probabilities may miss one, so that three of 0.333 pass."""


def read_series(sheet: Sheet, context: ParseContext) -> list[GridTimeSeries]:
    columns = match_columns(sheet, schemas.TIME_SERIES, context)
    layout = _layout(sheet, columns, context)
    if not columns.keys() & set(schemas.SERIES_COLUMNS.values()):
        layout, columns = _unpivoted(layout, context)
    table = _TimeSeriesTable(layout, schemas.TIME_SERIES, columns, context)
    found = []
    for series, name in schemas.SERIES_COLUMNS.items():
        if name in columns:
            of: Literal["bus", "area", "farm"] = (
                "farm" if series in schemas.FARM_SERIES else "bus" if "bus" in columns else "area"
            )
            owner = table.records.get_column("farm_id" if of == "farm" else of, default=None)
            rows = table.intervals_of(series, pl.lit("") if owner is None else pl.lit(owner), name)
            flag_gaps(rows, context)
            found += [GridTimeSeries(series, of, rows)] if rows.height else []
    if not found:
        raise UnreadableError("it has no values. Remove it, or export it again.")
    return found


def read_scenarios(sheet: Sheet, context: ParseContext) -> pl.DataFrame:
    columns = match_columns(sheet, schemas.SCENARIOS, context)
    table = _TimeSeriesTable(_layout(sheet, columns, context), schemas.SCENARIOS, columns, context)
    farm = pl.col("farm_id") if "farm_id" in columns else pl.lit("")
    rows = (
        table.intervals_of("scenarios", pl.format("{}/{}", "scenario", farm), "power_mw")
        .join(table.records.select("row", "scenario", "probability", farm=farm), on="row")
        .with_columns(owner="farm")
        .sort("row")
    )
    rows = rows.with_columns(day=clock.local_days(rows["at"], context.timezone))
    return _checked_scenarios(rows.drop("farm"))


def _checked_scenarios(rows: pl.DataFrame) -> pl.DataFrame:
    """Check that each day's scenarios are complete, and scale their probabilities to sum to exactly one."""
    probability, one = pl.col("probability"), ("day", "scenario")
    refuse(
        rows.with_columns(first=probability.first().over(one)),
        probability != pl.col("first"),
        "scenario {scenario} of {day} has probability {probability} here and {first} above. Give it one.",
    )
    rows = rows.with_columns(
        total=probability.filter(pl.col("scenario").is_first_distinct()).sum().over("day"),
        scenarios=pl.n_unique("scenario").over("day"),
        having=pl.n_unique("scenario").over("owner", "at", "minutes"),
    )
    cause = "the probabilities of the {scenarios} scenarios of {day} sum to {total}, not to 1. Correct them."
    refuse(rows, (pl.col("total") - 1).abs() > ROUNDING, cause)
    cause = "only {having} of the {scenarios} scenarios of {day} have this row's farm and time. Add the rest."
    refuse(rows, pl.col("having") < pl.col("scenarios"), cause)
    if "issued" in rows:
        cause = "the scenarios of {day} were issued at different times. Give each issue a file of its own."
        refuse(rows, pl.col("issued").ne_missing(pl.first("issued").over("day")), cause)
    return rows.with_columns(probability / pl.col("total")).drop("total", "scenarios", "having")


def _layout(sheet: Sheet, columns: dict[str, int], context: ParseContext) -> ColumnLayout:
    if not sheet.height:
        raise NoTableError("it has a header and no rows. Remove it, or export it again.")
    roles = {role: named[0] for role, named in sheet.configured_columns(context).items()} | columns
    values = {name: [roles.pop(name)] for name in columns if name.endswith(("_mw", "_per_s"))}
    layout = ColumnLayout(sheet, roles, values)
    find_times(layout)
    return drop_non_data_rows(layout, context)


def _unpivoted(layout: ColumnLayout, context: ParseContext) -> tuple[ColumnLayout, dict[str, int]]:
    """Turn a table with a column for each bus or farm into one with a row for each."""
    wide = {index: name for index, name in layout.numeric().items() if name and not words.TOTAL.match(name)}
    if layout.roles.keys() & set(schemas.TIME_SERIES.names) or not wide:
        raise NoTableError(
            f"no column holds values (the headers are {listed(layout.sheet.header)}). "
            f"Add one of {', '.join(schemas.SERIES_COLUMNS.values())}."
        )
    if not (series := context.setting("series")):
        raise AmbiguousFormatError(
            f"it does not state what {listed(wide.values(), 3)} are series of", series="load"
        )
    if other := [name for name in wide.values() if without_unit(name) != name and "mw" not in name.lower()]:
        raise UnreadableError(f"{listed(other, 1)} is in another unit than MW. Convert it.")
    owner, value = "farm_id" if series in schemas.FARM_SERIES else "bus", schemas.SERIES_COLUMNS[series]
    context.assumptions.append(f"Each column was read as the {value} of one {owner.removesuffix('_id')}.")
    long = layout.unpivoted(list(wide), {owner: list(map(without_unit, wide.values()))}, by_row=False)
    sheet = replace(long.sheet, header=[*long.sheet.header[:-1], value])
    return replace(long, sheet=sheet), {owner: long.roles[owner], value: len(sheet.header) - 1}


class _TimeSeriesTable:
    """The fields of a table whose rows have times."""

    def __init__(
        self, layout: ColumnLayout, schema: RecordSchema, columns: dict[str, int], context: ParseContext
    ) -> None:
        require_columns(layout.sheet, schema, layout.roles | columns, context)
        del context.resolved["columns"]
        self.context = context
        self.records = read_fields(layout.sheet, schema, columns, context)
        values = self.records.select(pl.selectors.float()).to_series(-1)
        self.times = read_times(layout, values, context)

    def intervals_of(self, series: str, owner: pl.Expr, value: str) -> pl.DataFrame:
        """The checked UTC intervals in which a column has a value."""
        rows = self.records.select("row", owner=owner, value=value, quality=quality("measured"))
        rows = rows.cast({"owner": pl.Enum(rows["owner"].unique(maintain_order=True))}).hstack(
            self.times.rows
        )
        at_end = self.times.at_end
        rows = clock.to_utc(rows.drop_nulls("wall"), self.times.zone, self.context, at_end=at_end)
        return regular_intervals(Channel(series, "power", rows, at_end), self.context)
