"""A table found in a file: its title block, its header and its cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import polars as pl

from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, NoTableError, UnreadableError, listed, quoted
from flexday.ingest.tabular.cells import tidied, tidy
from flexday.ingest.tabular.stamps import read_stamp

HEAD_ROWS = 100
"""How far down a header is looked for, and how many rows show what a column holds."""

_UNIT_CELL = re.compile(
    r"(?i)[-€£$%]|°[cf]|\[[^\d\]]*\]|\(?(([a-z]{1,3}|[€£$])/)?([kmg]?wh?|kva?|kvarh?|ohm|Ω)\)?"
)

TextRows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Sheet:
    """One table of a CSV, xlsx or Parquet file, split into its title block, its header and its cells."""

    title: TextRows
    header: list[str]
    cells: pl.DataFrame
    """One column for each header: text, or whatever type a Parquet file gave it."""
    rows: pl.Series
    """The number that each row has in the file."""
    separator: str | None = None
    """None unless the table came from text."""

    @property
    def height(self) -> int:
        return self.cells.height

    @property
    def title_cells(self) -> list[str]:
        return [cell for row in self.title for cell in row]

    @cached_property
    def samples(self) -> list[list[str]]:
        """[column] The cells that are not empty, among the first rows and some from all over the table."""
        spread = self.cells.gather_every(self.height // HEAD_ROWS + 1, offset=HEAD_ROWS)
        few = pl.concat([self.cells.head(HEAD_ROWS), spread]).head(max(5, 200_000 // len(self.header)))
        texts = (
            map(tidy, column.to_list()) if column.dtype == pl.String else tidied(column) for column in few
        )
        return [list(filter(None, column)) for column in texts]

    def column(self, index: int) -> pl.Series:
        return self.cells.to_series(index)

    def keep(self, mask: pl.Series) -> Self:
        return replace(self, cells=self.cells.filter(mask), rows=self.rows.filter(mask))

    def first_row_with(self, text: str) -> int | None:
        found = self.cells.select(
            pl.any_horizontal(pl.all().cast(pl.String).str.contains(text, literal=True))
        )
        return next(iter(self.rows.filter(found.to_series())), None)

    def is_header(self, cells: Sequence[str]) -> bool:
        """Whether a row repeats the header, as where two exports were pasted together."""
        return [cell.lower() for cell in cells] == [name.lower() for name in self.header]

    def configured_columns(self, context: ParseContext) -> dict[str, list[int]]:
        """The columns in the `columns` setting, by role. A folder's setting need not fit every file."""
        found: dict[str, list[int]] = {}
        plain = [words.plain(name) for name in self.header]
        own = context.format.file.get("columns", {})
        for role, names in (context.format.folder.get("columns", {}) | own).items():
            for name in [names] if isinstance(names, str) else names:
                if name in self.header or words.plain(name) in plain:
                    index = self.header.index(name) if name in self.header else plain.index(words.plain(name))
                    found.setdefault(role, []).append(index)
                elif role in own:
                    raise UnreadableError(
                        f"columns names {quoted(name)}, but the headers are {listed(self.header)}. "
                        "Correct the setting."
                    )
        return found


@dataclass(frozen=True)
class TableHeading:
    """The rows above a table's cells: the title block and the header."""

    title: TextRows
    header: list[str]
    height: int
    """The rows that it takes, the header's included."""

    def with_cells(self, cells: pl.DataFrame, separator: str | None = None) -> Sheet:
        """The Sheet with these cells under the heading. Columns beyond the header must be empty."""
        first = self.height + 1
        rows = pl.int_range(first, first + cells.height, dtype=pl.UInt32, eager=True)
        for extra in cells.get_columns()[len(self.header) :]:
            if extra.null_count() < len(extra) and (filled := tidied(extra) != "").any():
                hint = " Quote cells that hold a comma, such as decimal commas." if separator == "," else ""
                raise UnreadableError(
                    f"it has more cells than the {len(self.header)} that the header names."
                    + (hint or " Name the column, or correct the row."),
                    rows.filter(filled)[0],
                )
        return Sheet(self.title, self.header, cells[:, : len(self.header)], rows, separator)


def head_rows(context: ParseContext) -> int:
    """How many of a file's first rows `find_heading` needs."""
    return max(HEAD_ROWS, context.format.get("header_row") or 0) + 1


def find_heading(head: TextRows, context: ParseContext) -> TableHeading:
    """The header among a file's first rows, joined with a row of units if one follows it."""
    head = [[tidy(cell) for cell in row] for row in head]
    given = context.format.get("header_row")
    fits = given and given <= len(head) and any(head[given - 1])
    if "header_row" in context.format.file and not fits:
        raise AmbiguousFormatError("header_row names an empty row", given, header_row=1)
    if fits and ("header_row" in context.format.file or not any(map(_has_date, head[given - 1][:12]))):
        index = given - 1
    else:
        index = _header_above_dates(head, context) if context.schema.time_series else None
        index = _header_by_known_words(head, context) if index is None else index
    context.resolved["header_row"] = index + 1
    header, height = list(head[index]), index + 1
    # In a list of ids, a row that starts with `W` is data.
    if (
        height < len(head)
        and _is_units(head[height])
        and (context.schema.time_series or not head[height][0].strip("-"))
    ):
        units = [*(unit.strip("-") for unit in head[height]), *[""] * len(header)]
        header = [
            name if name.lower().endswith(f"_{unit}".lower()) else f"{name} {unit}".strip()
            for name, unit in zip(header, units, strict=False)
        ]
        height += 1
    while not header[-1]:
        header.pop()
    return TableHeading([row for row in head[:index] if any(row)], header, height)


def _header_above_dates(head: TextRows, context: ParseContext) -> int | None:
    """The index of the row above the first run of dated rows. Dates in a title block come in short runs."""
    filled = [index for index, row in enumerate(head) if any(row) and not _is_units(row)]
    dates = [sum(map(_has_date, head[index][:12])) for index in filled]
    about_time: list[int] = []
    others: list[tuple[int, int]] = []
    for place, index in enumerate(filled[:-1]):
        row, following = head[index], dates[place + 1 : place + 4]
        if dates[place] >= 3 and not any(dates[place + 1 :]):
            return index  # The header itself has the stamps, over a row for each meter.
        # A header has two labels, or one after the blank corner over the dates.
        if dates[place] or not following[0] or sum(map(bool, row)) < 1 + bool(row[0]):
            continue
        if any(row == head[earlier] for earlier in about_time):
            break
        if not any(map(words.TIME.within, row[:12])):
            others.append((-sum(map(bool, following)), index))
        elif len(following) == 3 and all(following):
            return index
        else:
            about_time.append(index)
    return about_time[-1] if about_time else min(others)[1] if others else None


def _header_by_known_words(head: TextRows, context: ParseContext) -> int:
    """The index of the row that has the most recognised headers."""
    given = context.format.get("columns") or {}
    names = {
        words.plain(name)
        for named in given.values()
        for name in ([named] if isinstance(named, str) else named)
    }
    if context.schema.time_series:
        known = [words.TIME, words.VALUE, words.METER]
    else:
        schemas = context.schema.records
        known = [words.TIME] * bool(context.schema.record_series) + [
            field.words for schema in schemas for field in schema.fields
        ]
        names |= {words.plain(name) for schema in schemas for name in schema.names}
    scores = [
        sum(words.plain(cell) in names or any(phrases.match(cell) for phrases in known) for cell in row[:200])
        for row in head
    ]
    if not any(map(any, head)):
        raise NoTableError("it is empty. Remove it, or export it again.")
    if not any(scores):
        first = next(row for row in head if any(row))
        raise NoTableError(
            f"no row names the columns of a {context.kind} file (the first has {listed(first, 4)}). "
            "Add a header, or give header_row and columns in format.toml."
        )
    return scores.index(max(scores))


def _has_date(cell: str) -> bool:
    return read_stamp(cell, bare_numbers=False) is not None


def _is_units(row: Sequence[str]) -> bool:
    """Whether a row has only units, or the dashes that stand for none."""
    cells = [cell for cell in row if cell]
    return bool(cells) and all(map(_UNIT_CELL.fullmatch, cells))
