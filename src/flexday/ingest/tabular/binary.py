"""Tables in xlsx workbooks and Parquet files."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from flexday.ingest.parsing import limits
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, UnreadableError, listed, quoted
from flexday.ingest.parsing.unpacking import open_zip
from flexday.ingest.tabular.cells import tidy
from flexday.ingest.tabular.sheet import Sheet, find_heading, head_rows


def read_parquet(data: bytes) -> Sheet:
    import pyarrow
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(io.BytesIO(data))
        limits.require_within(about.num_columns, limits.COLUMNS, "columns")
        limits.require_within(about.num_columns * about.num_rows, limits.CELLS, "cells")
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.require_within(unpacked, limits.UNPACKED_BYTES, "unpacked bytes")
        cells = pl.read_parquet(data).select(~pl.selectors.nested() & ~pl.selectors.duration())
        cells = cells.with_columns(pl.selectors.binary().cast(pl.String))
    except (
        pyarrow.ArrowException,
        OSError,
        ValueError,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ):
        raise UnreadableError("the Parquet file is damaged or incomplete. Copy or export it again.") from None
    if not cells.width:
        raise UnreadableError("it has no columns of plain values. Export it as a flat table.")
    rows = pl.int_range(1, cells.height + 1, dtype=pl.UInt32, eager=True)
    return Sheet([], [tidy(name) for name in cells.columns], cells, rows)


def worksheets(data: bytes, context: ParseContext) -> Iterator[tuple[str, pl.DataFrame]]:
    """The visible sheets that are not empty, or the one that the settings name, as text."""
    import fastexcel

    try:
        _require_small_sheets(open_zip(data))
        book = fastexcel.read_excel(data)
        chosen = context.format.get("sheet")
        if chosen not in book.sheet_names:
            if "sheet" in context.format.file:
                cause = f"it has no sheet {quoted(chosen)}, only {listed(book.sheet_names)}"
                raise AmbiguousFormatError(cause, sheet=book.sheet_names[0])
            chosen = None
        for name in [chosen] if chosen else book.sheet_names:
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if sheet.width and (chosen or sheet.visible == "visible"):
                yield name, sheet.to_polars()
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise UnreadableError(
            "the workbook is damaged. Open it in a spreadsheet and save it again."
        ) from None


def read_worksheet(name: str, cells: pl.DataFrame, context: ParseContext) -> Sheet:
    heading = find_heading(cells.head(head_rows(context)).rows(), context)
    return replace(heading, title=[[name], *heading.title]).with_cells(cells.slice(heading.height))


def _require_small_sheets(archive: zipfile.ZipFile) -> None:
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            content = archive.read(member)
            letters = set(re.findall(rb' r="([A-Z]+)\d', content))
            last = max(letters, key=lambda name: (len(name), name), default=b"")
            width = sum(
                (letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last[:5]))
            )
            height = max(map(int, re.findall(rb' r="[A-Z]*(\d{4,12})', content)), default=999)
            limits.require_within(width * height, limits.SHEET_CELLS, "cells in a sheet")
