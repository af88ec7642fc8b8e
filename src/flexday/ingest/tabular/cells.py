"""Cleaning text cells, and dictionary-encoding a column so that each distinct text is parsed once."""

import re

import polars as pl

from flexday.ingest.parsing.errors import UnreadableError, quoted

_PADDING = " \t\n\u202f\u200b\ufeff"
_WRAPPED = r'^=?"(.*)"$'
_ROUNDED_ID = r"^\d[.,]\d+E\+\d+$"


def tidy(cell: object) -> str:
    """A cell without padding, and without the `="..."` by which a spreadsheet is told that it is text."""
    text = "" if cell is None else str(cell).replace("\u00a0", " ").strip(_PADDING)
    return re.sub(_WRAPPED, r"\1", text).strip(_PADDING)


def tidied(cells: pl.Series) -> pl.Series:
    """`tidy` for a whole column, of any type."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    elif isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone:
        cells = cells.dt.to_string("%Y-%m-%dT%H:%M:%S%:z")
    text = cells.cast(pl.String).fill_null("").str.replace_all("\u00a0", " ").str.strip_chars(_PADDING)
    return text.str.replace(_WRAPPED, "$1").str.strip_chars(_PADDING)


def without_point_zero(texts: pl.Series) -> pl.Series:
    """Strip `.0` from a column of whole numbers: an id 701 that passed through a data frame reads 701.0."""
    return texts.str.replace(r"[.,]0$", "") if texts.str.contains(r"^(\d+[.,]0)?$").all() else texts


def distinct(cells: pl.Series) -> tuple[list[str], pl.Series]:
    """The tidied texts that occur, in order of appearance, and each cell's place among them.

    Ten million readings have a few thousand stamps and meters, so plain Python can afford to read those.
    """
    codes = cells.to_physical()
    first = codes.arg_unique()
    texts: list[str] = without_point_zero(tidied(cells.gather(first))).to_list()
    if isinstance(cells.dtype, pl.Categorical) and not cells.has_nulls() and len(cells):
        present = codes.gather(first).cast(pl.UInt32)
        places = pl.zeros(max(present) + 1, pl.UInt32, eager=True).scatter(present, range(len(first)))
        return texts, places.gather(codes)
    places = pl.int_range(len(first), dtype=pl.UInt32, eager=True)
    return texts, codes.replace_strict(codes.gather(first), places, return_dtype=pl.UInt32)


def identifiers(texts: list[str], places: pl.Series, rows: pl.Series, what: str) -> pl.Series:
    """A column of ids as an Enum, from `distinct`. Empty ids and those a spreadsheet rounded are refused."""
    for place, text in enumerate(texts):
        if not text:
            raise UnreadableError(
                f"{what} is empty. Fill it in, or delete the row.", row_of(place, places, rows)
            )
        if not text.isprintable():
            cause = f"{what} {quoted(text)} has a line break or a control character. Remove it."
            raise UnreadableError(cause, row_of(place, places, rows))
        if re.match(_ROUNDED_ID, text):
            raise UnreadableError(
                f"{what} {quoted(text)} was rounded by a spreadsheet. Export that column as text.",
                row_of(place, places, rows),
            )
    return pl.Series(texts, dtype=pl.Enum(list(dict.fromkeys(texts)))).gather(places)


def row_of(place: int, places: pl.Series, rows: pl.Series) -> int:
    """The number of the first row that has the distinct text at index `place`."""
    return int(rows.filter(places == place)[0])
