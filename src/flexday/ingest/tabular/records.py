"""Reading a list of records, such as customers, lines or units, by its RecordSchema."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import polars as pl

from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import NoTableError, UnreadableError, listed, quoted
from flexday.ingest.parsing.fields import RecordField, RecordSchema
from flexday.ingest.tabular.cells import distinct, identifiers, tidied, without_point_zero
from flexday.ingest.tabular.headers import match_columns, require_columns, unit_factor
from flexday.ingest.tabular.hours import clock_hour, hour_shares
from flexday.ingest.tabular.numbers import parse_numbers
from flexday.ingest.tabular.sheet import Sheet
from flexday.messages import suggest

_EMPTY = ["", "-", "\u2013", "n/a", "#n/a", "#nv", "null", "nan"]
"""The texts that mean an empty cell. Numbers have more, but `none` and `NA` may be names."""


def read_records(
    sheet: Sheet, schema: RecordSchema, context: ParseContext, *, may_be_empty: bool = False
) -> pl.DataFrame:
    """Parse and check a sheet. The result has `row` and the schema's fields that the file has.

    An empty cell is null.
    """
    columns = match_columns(sheet, schema, context)
    require_columns(sheet, schema, columns, context)
    sheet = drop_non_record_rows(sheet, columns[schema.required[0]], context)
    if not (sheet.height or may_be_empty):
        raise NoTableError("it has a header and no rows. Remove it, or export it again.")
    records = read_fields(sheet, schema, columns, context)
    return deduplicate_records(records, schema.key, context) if schema.key else records


def read_fields(
    sheet: Sheet, schema: RecordSchema, columns: dict[str, int], context: ParseContext
) -> pl.DataFrame:
    """`row`, and these columns, each read and checked as its field says."""
    fields = [field for field in schema.fields if field.name in columns]
    read = _numbers(sheet, [field for field in fields if field.holds == "number"], columns, context)
    for field in fields:
        if field.name not in read:
            read[field.name] = _from_text(sheet.column(columns[field.name]), sheet.rows, field)
    records = pl.DataFrame({"row": sheet.rows, **{field.name: read[field.name] for field in fields}})
    for name in schema.required:
        if (empty := records.filter(pl.col(name).is_null())).height:
            raise UnreadableError(f"{name} is empty. Fill it in.", empty["row"][0])
    require_in_range(records, fields)
    return records


def require_in_range(records: pl.DataFrame, fields: Iterable[RecordField]) -> None:
    for field in fields:
        if field.holds == "number" and field.name in records:
            least, most, wording = field.allowed
            if (wrong := records.filter(~pl.col(field.name).is_between(least, most))).height:
                cause = f"{field.name} is {wrong[field.name][0]:g}. It must be {wording}."
                raise UnreadableError(cause, wrong["row"][0])


def _numbers(
    sheet: Sheet, fields: list[RecordField], columns: dict[str, int], context: ParseContext
) -> dict[str, pl.Series]:
    """Parse the numeric fields together, since they share one decimal mark. A share may be in per cent."""
    if not fields or not sheet.height:
        return {field.name: pl.Series(dtype=pl.Float64) for field in fields}
    cells, divisors = sheet.cells.get_columns(), {}
    for field in fields:
        if field.allowed.most == 1 and "%" not in sheet.header[index := columns[field.name]]:
            text = tidied(cells[index])
            cells[index] = text.str.strip_chars_end(" %")
            divisors[field.name] = 1 + 99 * text.str.ends_with("%").cast(pl.Float64)
    values = parse_numbers(
        replace(sheet, cells=pl.DataFrame(cells)), [columns[f.name] for f in fields], context
    )
    read = {}
    for place, field in enumerate(fields):
        column = values.slice(place * sheet.height, sheet.height) / divisors.get(field.name, 1)
        scale = unit_factor(field, sheet.header[columns[field.name]], context)
        read[field.name] = column if scale == 1 else (column * scale).round(9)
    return read


def _from_text(cells: pl.Series, rows: pl.Series, field: RecordField) -> pl.Series:
    if field.holds == "id" and len(cells):
        return identifiers(*distinct(cells), rows, field.name).cast(pl.String)
    text = without_point_zero(tidied(cells))
    text = text.set(text.str.to_lowercase().is_in(_EMPTY), None)
    if field.holds in ("id", "text") and not field.choices:
        return text
    first = text.arg_unique()
    spellings = {cell: row for cell, row in zip(text[first], rows[first], strict=True) if cell is not None}
    readers: dict[str, Callable[[str, int], object]] = {"hour": clock_hour, "hours": hour_shares}
    reader = readers.get(field.holds, partial(_chosen, field))
    meant = pl.Series([reader(*spelt) for spelt in spellings.items()], dtype=field.type)
    places = {cell: place for place, cell in enumerate(spellings)}
    return meant.gather(pl.Series(map(places.get, text), dtype=pl.UInt32))


def _chosen(field: RecordField, text: str, row: int) -> str:
    for option, phrases in field.choices.items():
        if phrases.match(text):
            return option
    cause = f"{field.name} is {quoted(text)} and must be one of {listed(field.choices)}"
    raise UnreadableError(cause + suggest(text.lower(), field.choices), row)


def drop_non_record_rows(sheet: Sheet, key: int, context: ParseContext) -> Sheet:
    """Drop blank rows, repeated headers, totals, and rows that hold only a note."""
    keep, notes = [], []
    for row, cells in zip(sheet.rows, zip(*map(tidied, sheet.cells), strict=True), strict=True):
        filled = [cell for cell in cells if cell]
        lone = len(filled) == 1 and len(cells) > 1 and filled[0] == cells[0]
        total = any(words.TOTAL.match(cell) for cell in (cells[0], cells[key]))
        note = total or (lone and (filled[0].startswith(("#", "`")) or filled[0].count(" ") > 1))
        notes += [row] if note else []
        keep.append(bool(filled) and not note and not sheet.is_header(cells))
    context.flag("other_rows", pl.DataFrame({"row": notes}), "Rows of totals or notes, left out")
    return sheet.keep(pl.Series(keep, dtype=pl.Boolean))


def deduplicate_records(records: pl.DataFrame, key: tuple[str, ...], context: ParseContext) -> pl.DataFrame:
    """Drop repeated rows. Two rows that have the same key and different values are refused."""
    kept = records.unique(
        [name for name in records.columns if name != "row"], keep="first", maintain_order=True
    )
    repeated = records.join(kept, on="row", how="anti")
    context.flag("duplicate", repeated.select("row"), "Repeated rows, read once")
    clashes = kept.with_columns(earlier=pl.min("row").over(key)).filter(pl.col("row") > pl.col("earlier"))
    if clashes.height:
        clash = clashes.row(0, named=True)
        cause = (
            f"{quoted(clash[key[0]])} is also in row {clash['earlier']}, with other values. Keep one of them."
        )
        raise UnreadableError(cause, clash["row"])
    return kept
