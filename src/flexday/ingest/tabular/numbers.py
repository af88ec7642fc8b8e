"""Numbers, with either decimal mark, thousands marks, and the usual spellings of "no value"."""

import re

import polars as pl

from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, UnreadableError, quoted
from flexday.ingest.parsing.words import NO_VALUE
from flexday.ingest.tabular.cells import tidied
from flexday.ingest.tabular.sheet import Sheet

AFFIX = r"(?i)[€£$]|\s*(?:[kmg]?wh?|kva?|eur|chf|gbp|usd)$"
"""A currency or a unit that is written in the cell with the number."""
_LARGEST = 1e15
_GROUPED = r"^[+-]?[1-9]\d{0,2}(?:MARK\d{3})+"


def is_number(text: str) -> bool:
    return bool(
        re.fullmatch(r"[-+\u2212(]?\s*[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?[-)]?", re.sub(AFFIX, "", text))
    )


def parse_numbers(sheet: Sheet, columns: list[int], context: ParseContext) -> pl.Series:
    """Parse these columns as floats, concatenated one after the other. They share one decimal mark."""
    parts = [sheet.column(column) for column in columns]
    if all(part.dtype.is_numeric() for part in parts):
        # Through text, a 32-bit 0.1 stays 0.1.
        cells = pl.concat(
            [(p.cast(pl.String) if p.dtype == pl.Float32 else p).cast(pl.Float64) for p in parts]
        )
    else:
        cells = pl.concat([part.cast(pl.String) for part in parts])
    # Lazily, the cast uses every core.
    values = cells.to_frame().lazy().cast(pl.Float64, strict=False).collect(engine="streaming").to_series()
    wrong = _invalid_indices(cells, values)
    point_may_group = sheet.separator == ";" or context.format.get("decimal") == ","
    if cells.dtype == pl.String and (point_may_group or len(wrong)):
        values = _parse_localised(cells, values, sheet, context)
        wrong = _invalid_indices(cells, values)
    if len(wrong):
        column, row = divmod(wrong[0], sheet.height)
        raise UnreadableError(
            f"{quoted(cells[wrong[0]])} under {quoted(sheet.header[columns[column]])} is not a number. "
            "Correct it, or leave the cell empty.",
            sheet.rows[row],
        )
    return values.fill_nan(None) if values.is_nan().any() else values


def _invalid_indices(cells: pl.Series, values: pl.Series) -> pl.Series:
    """The indices of the cells that gave no finite number and do not mean "no value"."""
    doubtful = (~values.is_between(-_LARGEST, _LARGEST)).fill_null(cells.is_not_null()).arg_true()
    return doubtful.filter(~tidied(cells.gather(doubtful)).str.to_lowercase().is_in(NO_VALUE))


def _parse_localised(cells: pl.Series, plainly: pl.Series, sheet: Sheet, context: ParseContext) -> pl.Series:
    """Parse cells that have decimal commas, thousands marks, units, or a minus in brackets or at the end."""
    spellings = cells.drop_nulls().unique(maintain_order=True)
    text = tidied(spellings)
    if len(units := set(text.str.extract(r"(?i)([kmg]?wh?)$").str.to_lowercase().drop_nulls())) > 1:
        raise UnreadableError(
            f"its cells mix the units {' and '.join(sorted(units))}. Export it in one unit."
        )
    text = (
        text.str.replace_all(AFFIX, "")
        .str.replace_all(r"(\d)[\s'\u2019](\d{3})", "$1$2")
        .str.replace(r"^[\u2212\u2013]", "-")
        .str.replace(r"^\((.+)\)$|^(.+\d)-$", "-$1$2")
        .str.replace(r"^(-?)\s+|\s+$", "$1")
    )
    # A workbook's true numbers arrive with a point, whatever its text cells use.
    typed = spellings.cast(pl.Float64, strict=False).is_not_null() & (sheet.separator is None)
    mark = _decimal_mark(text.filter(~typed), sheet, context)
    other = "," if mark == "." else "."
    grouped = text.str.contains(_GROUPED.replace("MARK", rf"\{other}") + rf"(?:\{mark}\d*)?$")
    bare = text.str.replace_all(other, "", literal=True).str.replace(mark, ".", literal=True)
    read = bare.cast(pl.Float64, strict=False).set(text.str.contains(other, literal=True) & ~grouped, None)
    values = cells.replace_strict(spellings, read, default=None, return_dtype=pl.Float64)
    return plainly.fill_null(values) if sheet.separator is None else values


def _decimal_mark(text: pl.Series, sheet: Sheet, context: ParseContext) -> str:
    """The mark that most cells show to be the decimal one. `1,234` alone shows nothing."""
    marked = text.filter(text.str.contains(r"^[+-]?[\d.,]*[.,]\d+(?:[eE][+-]?\d+)?$"))
    votes = {}
    for mark, other in (".,", ",."):
        last = marked.str.contains(rf"\{mark}[^.,]*$")
        may_group = marked.str.contains(_GROUPED.replace("MARK", rf"\{mark}") + "$")
        other_groups = marked.str.contains(rf"\{other}\d{{3}}\{other}\d{{3}}$")
        votes[mark] = int(((last & ~may_group) | other_groups).sum())
    evident = max(votes, key=votes.__getitem__) if any(votes.values()) else None
    if mark := context.setting("decimal", evident):
        return str(mark)
    if len(marked) and (sheet.separator == ";" or marked.str.contains(",").any()):
        row = sheet.first_row_with(marked[0])
        example = "," if "," in marked[0] else "."
        raise AmbiguousFormatError(
            f"the mark in {quoted(marked[0])} may be for decimals or thousands", row, decimal=example
        )
    return "."
