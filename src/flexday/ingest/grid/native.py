"""Reading a grid's tables in flexday's native format. A table is recognised by its columns."""

from dataclasses import replace

import polars as pl

from flexday.ingest.grid import schemas
from flexday.ingest.grid.fragment import GridFragment, branch_names
from flexday.ingest.grid.timeseries import read_scenarios, read_series
from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import NoTableError, listed
from flexday.ingest.parsing.rules import refuse
from flexday.ingest.tabular.headers import match_columns
from flexday.ingest.tabular.layout import has_dates
from flexday.ingest.tabular.records import deduplicate_records, read_records
from flexday.ingest.tabular.sheet import Sheet


def read_native(sheet: Sheet, context: ParseContext) -> GridFragment:
    """Read a sheet as scenarios, as time series, or as the static table that its columns fit best."""
    if "scenario" in match_columns(sheet, schemas.SCENARIOS, context):
        return GridFragment(scenarios=read_scenarios(sheet, context))
    name = _best_matching_table(sheet, context)
    # A list of units may have a date, such as that of commissioning, and still be no time series.
    if name in (None, "buses", "farms") and _is_time_series(sheet, name, context):
        return GridFragment(series=read_series(sheet, context))
    if name is None:
        raise NoTableError(
            f"it is no table of a grid (the headers are {listed(sheet.header)}). "
            "It needs a column bus, from_bus and to_bus, unit_id, farm_id, offer_id or timestamp."
        )
    if name == "branches":
        return GridFragment({name: _branches(sheet, context)})
    return GridFragment({name: read_records(sheet, schemas.STATIC_TABLES[name], context, may_be_empty=True)})


def _best_matching_table(sheet: Sheet, context: ParseContext) -> str | None:
    """The static table with the most matching columns. `id` and `name` do not count; the file's name does."""
    merits = {}
    for name, schema in schemas.STATIC_TABLES.items():
        headers = {
            words.plain(sheet.header[index]) for index in match_columns(sheet, schema, context).values()
        }
        if headers:
            merits[name] = len(headers - {"id", "name"}) + 1.5 * (schema.noun in context.name.lower())
    return max(merits, key=merits.__getitem__, default=None)


def _is_time_series(sheet: Sheet, name: str | None, context: ParseContext) -> bool:
    if name == "farms" and "rating_mw" in match_columns(sheet, schemas.FARMS, context):
        return False
    return "timestamp" in (*sheet.configured_columns(context), *map(words.plain, sheet.header)) or has_dates(
        sheet
    )


def _branches(sheet: Sheet, context: ParseContext) -> pl.DataFrame:
    ends = ("from_bus", "to_bus")
    named = "branch_id" in match_columns(sheet, schemas.BRANCHES, context)
    schema = replace(schemas.BRANCHES, required=("branch_id",) if named else ends)
    rows = read_records(sheet, schema, context, may_be_empty=True)
    if named:
        return deduplicate_records(rows, ("branch_id",), context)
    rows = rows.with_columns(branch_id=branch_names())
    cause = "two branches would both be named {branch_id}. Add a column branch_id."
    refuse(rows, ~pl.col("branch_id").is_first_distinct(), cause)
    second = ~pl.struct(ends).is_first_distinct()
    context.flag(
        "parallel", rows.filter(second).select("row"), "Repeated pairs of buses, read as parallel branches"
    )
    return rows
