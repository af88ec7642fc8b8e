"""Rows of a time series that hold no reading: blanks, totals, repeated headers and footnotes."""

import polars as pl

from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError, quoted
from flexday.ingest.tabular.cells import tidy
from flexday.ingest.tabular.layout import ColumnLayout
from flexday.ingest.tabular.numbers import is_number
from flexday.ingest.tabular.stamps import read_clock, read_stamps

_WANTED = {
    "timestamp": "a date. Write it like 2025-01-31 17:00",
    "time": "a time. Write it like 17:00",
    "owner": "an id. Fill it in",
}


def drop_non_data_rows(layout: ColumnLayout, context: ParseContext) -> ColumnLayout:
    """Drop blank rows, totals, repeated headers and footnotes. Any other row with no time is refused."""
    sheet = layout.sheet
    # Where the header has the stamps, a row is known by its owner.
    needed = ("timestamp", "time") if "timestamp" in layout.roles else ("owner",)
    roles = [role for role in needed if role in layout.roles]
    sound = pl.repeat(True, sheet.height, eager=True)
    for role in roles:
        texts, places = layout.distinct(role)
        if not all(valid := _valid(role, texts)):
            sound &= pl.Series(valid).gather(places)
    if sound.all():
        return layout

    last = sheet.rows.filter(sound)[-1] if sound.any() else None
    values = {*layout.numeric(), *(index for group in layout.named_values.values() for index in group)}
    strays = sheet.keep(~sound & sheet.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series())
    notes = []
    for row, raw in zip(strays.rows, strays.cells.iter_rows(), strict=True):
        cells = [tidy(cell) for cell in raw]
        if not any(cells) or sheet.is_header(cells):
            continue
        labels = " ".join(cell for index, cell in enumerate(cells) if index not in values)
        total = words.TOTAL.within(labels) or words.EXTREME.within(labels)
        footnote = last is not None and row > last and not any(is_number(cells[index]) for index in values)
        if not (total or footnote or cells[0].startswith("#")):
            role = next(
                (role for role in roles if not _valid(role, [cells[layout.roles[role]]])[0]), roles[0]
            )
            cell, header = cells[layout.roles[role]], sheet.header[layout.roles[role]]
            cause = f"{quoted(cell)} under {quoted(header)} is not {_WANTED[role]}, or delete the row."
            raise UnreadableError(cause, row)
        notes.append(row)
    context.flag("other_rows", pl.DataFrame({"row": notes}), "Rows of totals or notes, left out")
    return layout.keep(sound)


def _valid(role: str, texts: list[str]) -> list[bool]:
    if role == "timestamp":
        return [stamp is not None for stamp in read_stamps(texts)]
    if role == "time":
        return [read_clock(text) is not None or is_number(text) for text in texts]
    return [bool(text) and not words.TOTAL.match(text) for text in texts]
