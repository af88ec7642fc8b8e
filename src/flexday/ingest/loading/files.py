"""Parsing one file: unpacking it, recognising its format and calling the reader. No warehouse is needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from flexday.ingest.loading.kind import InputKind
from flexday.ingest.matpower.case import is_case
from flexday.ingest.opendss.model_files import is_script
from flexday.ingest.parsing import limits
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.decoding import as_utf8
from flexday.ingest.parsing.errors import AmbiguousFormatError, NoTableError, UnreadableError, quoted
from flexday.ingest.parsing.parts import FilePart, RefusalError
from flexday.ingest.parsing.unpacking import container_of, members
from flexday.ingest.series.checks import ParsedSeries, checked_series
from flexday.ingest.standards.entsoe import read_entsoe
from flexday.ingest.standards.green_button import read_green_button
from flexday.ingest.standards.nem12 import is_nem12, read_nem12
from flexday.ingest.standards.xml_tree import parse_xml
from flexday.ingest.tabular.binary import read_parquet, read_worksheet, worksheets
from flexday.ingest.tabular.delimited import read_delimited


def read_file(path: Path, kind: InputKind, context: ParseContext) -> list[FilePart[Any]]:
    """Parse every table in a file, or raise RefusalError. Each part gets its own copy of `context`."""
    parts = []
    with _as_refusal(context, ""):
        try:
            if (model := kind.read_model(path, context)) is not None:
                return [FilePart(context, model)]
            limits.require_within(path.stat().st_size, limits.FILE_BYTES, "bytes")
            contents = members(path.name, path.read_bytes())
        except OSError as error:
            raise UnreadableError(
                f"it cannot be opened ({error.strerror}). Check its path and permissions."
            ) from None
        for name, data in contents:
            parts += _read_member(
                data, kind, replace(context, name=name), "" if name == path.name else f", file {quoted(name)}"
            )
        if not parts:
            raise UnreadableError("the archive holds no data file. Remove it, or pack it again.")
    return parts


def _read_member(data: bytes, kind: InputKind, context: ParseContext, place: str) -> list[FilePart[Any]]:
    with _as_refusal(context, place):
        if (nothing := kind.skip_member(context)) is not None:
            return [FilePart(context, nothing, place)]
        if is_script(Path(context.name)):
            raise UnreadableError(
                "it is part of an OpenDSS model. Put the model, unpacked, in inbox/feeders."
            )
        container = container_of(data)
        if container == "workbook":
            return _read_workbook(data, kind, context, place)
        if container == "xml":
            return [FilePart(context, _read_xml(data, context), place)]
        if container == "parquet":
            return [FilePart(context, kind.read_table(read_parquet(data), context), place)]
        text = as_utf8(data, context)
        if is_case(text):
            return [FilePart(context, kind.read_matpower(text.decode(), context), place)]
        if not is_nem12(text):
            return [FilePart(context, kind.read_table(read_delimited(text, context), context), place)]
        _require_kind("meters", "NEM12", context)
        return [FilePart(context, checked_series(read_nem12(text, context), context), place)]


def _read_xml(data: bytes, context: ParseContext) -> ParsedSeries:
    root = parse_xml(data, context)
    if root.name == "feed":
        _require_kind("meters", "Green Button", context)
        return checked_series(read_green_button(root, context), context)
    if root.name.endswith("_MarketDocument"):
        _require_kind("prices", "ENTSO-E", context)
        return checked_series(read_entsoe(root, context), context)
    raise UnreadableError(
        f"its XML ({quoted(root.name)}) is neither Green Button nor ENTSO-E prices. Export it as CSV."
    )


def _read_workbook(data: bytes, kind: InputKind, context: ParseContext, place: str) -> list[FilePart[Any]]:
    """Each sheet that holds a table of the kind. Cover sheets and summaries are passed over."""
    sheets = dict(worksheets(data, context))
    parts, passed = {}, {}
    for name, cells in sheets.items():
        sheet_context, where = (
            replace(context),
            f"{place}, sheet {quoted(name)}" if len(sheets) > 1 else place,
        )
        try:
            with _as_refusal(sheet_context, where):
                parts[name] = FilePart(
                    sheet_context,
                    kind.read_table(read_worksheet(name, cells, sheet_context), sheet_context),
                    where,
                )
        except RefusalError as refusal:
            if not isinstance(refusal.error, NoTableError):
                raise
            passed[name] = refusal
    if not parts:
        raise next(iter(passed.values()), UnreadableError("it is empty. Remove it, or export it again."))
    for name in passed:
        next(iter(parts.values())).context.warn(
            "other_sheet", f"Sheet {quoted(name)} has no table of {context.kind} and was left out."
        )
    if len(parts) > 1 and _have_conflicting_values(list(parts.values())):
        raise AmbiguousFormatError(
            "several sheets have values for the same intervals", sheet=next(iter(parts))
        )
    return list(parts.values())


def _have_conflicting_values(parts: list[FilePart[Any]]) -> bool:
    cells = [
        rows.select(pl.col("owner").cast(pl.String), "at", series=pl.lit(f"{name} {column}"), value=column)
        for part in parts
        if isinstance(part.content, ParsedSeries)
        for name, rows in part.content.frames.items()
        for column in {"value", "import_kwh", "export_kwh"} & set(rows.columns)
    ]
    return bool(cells) and pl.concat(cells).drop_nulls().unique().drop("value").is_duplicated().any()


def _require_kind(kind: str, standard: str, context: ParseContext) -> None:
    if context.kind != kind:
        raise UnreadableError(
            f"it is a {standard} file, which holds {kind}, not {context.kind}. Move it to inbox/{kind}."
        )


@contextmanager
def _as_refusal(context: ParseContext, place: str) -> Iterator[None]:
    """Turn an UnreadableError into a RefusalError that says in which part of the file it arose."""
    try:
        yield
    except UnreadableError as error:
        raise RefusalError(error, context, place) from None
