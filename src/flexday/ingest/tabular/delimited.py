"""Tables in text: CSV with any separator, and TSV."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import polars as pl

from flexday.ingest.parsing import limits
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError
from flexday.ingest.tabular.sheet import Sheet, TableHeading, find_heading, head_rows

_HEAD_BYTES = 2**22


def read_delimited(text: bytes, context: ParseContext) -> Sheet:
    """The table in UTF-8 text whose lines end in line feeds."""
    reach = head_rows(context)
    lines = text[:_HEAD_BYTES].split(b"\n", reach)[:reach]
    opening = [line.decode(errors="ignore") for line in lines]
    separator = context.setting("separator", separator_of(opening)) or ","
    limits.require_within(max(line.count(separator) for line in opening) + 1, limits.COLUMNS, "columns")
    head = list(islice(records(text, separator), reach))
    heading = find_heading(head, context)
    width = max(len(heading.header) + 1, *map(len, head))
    line_count = _count_lines(text)
    limits.require_within(width * line_count, limits.CELLS, "cells")
    cells = _read_with_polars(text, separator, heading, head, width)
    if cells is None or cells.height != line_count - heading.height:
        cells = _read_with_csv_module(text, separator, heading)
    return heading.with_cells(cells, separator)


def separator_of(lines: list[str]) -> str | None:
    """The separator that most lines have outside quotes. The comma is tried last: it also marks decimals."""
    if lines and (declared := re.fullmatch(r'"?sep=([,;\t|])"?\W*', lines[0], re.IGNORECASE)):
        return declared[1]
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]
    shares = {mark: sum(mark in line for line in bare) for mark in "\t;|,"}
    most = max(shares.values())
    return next((mark for mark, share in shares.items() if share > 0.7 * most), None)


def records(text: bytes, separator: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for record in reader:
            if reader.line_num > done + 1 and _swallows_rows(record, separator):
                raise csv.Error
            done = reader.line_num
            yield record
    except csv.Error:
        cause = "a quotation mark is never closed, or a cell has no end. Correct the row."
        raise UnreadableError(cause, done + 1) from None


def _count_lines(text: bytes) -> int:
    """With NumPy, which is several times as fast as bytes.count."""
    letters, block = np.frombuffer(text, np.uint8), 2**20
    ends = sum(np.count_nonzero(letters[at : at + block] == ord("\n")) for at in range(0, len(text), block))
    return int(ends) + (not text.endswith(b"\n"))


def _swallows_rows(record: list[str], separator: str) -> bool:
    """Whether a multi-line cell is really the following rows, after a quotation mark that was not closed."""
    return any(
        "\n" in cell and cell.partition("\n")[2].count(separator) >= max(1, len(record) - 1)
        for cell in record
    ) or (record[-1].endswith("\n") and len(record[-1]) > 1)


def _read_with_polars(
    text: bytes, separator: str, heading: TableHeading, head: list[list[str]], width: int
) -> pl.DataFrame | None:
    """The fast path, for strict CSV with one row a line. Returns None for anything else."""
    if re.search(rb'[ =]"', text[: 2**16]):
        return None
    body = head[heading.height :]
    schema = {str(index): pl.String for index in range(width)}
    # Stamps and ids repeat, and as categories they take a tenth of the memory.
    repeating = [
        pl.col(str(index)).cast(pl.Categorical(pl.Categories.random()))
        for index in range(width if width < 20 else 0)
        if not any(re.fullmatch(r"-?\d*[.,]\d+", row[index]) for row in body if index < len(row))
    ]
    try:
        table = pl.scan_csv(
            text,
            has_header=False,
            separator=separator,
            skip_lines=heading.height,
            schema=schema,
            missing_columns="insert",
        )
        return table.with_columns(repeating).collect(engine="streaming")
    except pl.exceptions.PolarsError:
        return None


def _read_with_csv_module(text: bytes, separator: str, heading: TableHeading) -> pl.DataFrame:
    """The slow path, which tolerates stray quotation marks and gives the line number of an error."""
    width = len(heading.header)
    schema = {str(index): pl.String for index in range(width + 1)}
    body = islice(records(text, separator), heading.height, None)
    fitted = ([*row[:width], *[""] * (width - len(row)), "".join(row[width:])] for row in body)
    parts = [pl.DataFrame(schema=schema)]
    while batch := list(islice(fitted, 100_000)):
        parts.append(pl.DataFrame(batch, schema=schema, orient="row"))
    return pl.concat(parts)
