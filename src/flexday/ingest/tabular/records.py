"""Tables with a row for each thing: customers, plants and lines."""

import re

import polars as pl

from flexday.ingest.format import ROLES
from flexday.ingest.job import Job, NoTableError, UnreadableError, listed, quoted
from flexday.ingest.tabular import words
from flexday.ingest.tabular.cells import distinct, identifiers, tidied, without_point_zero
from flexday.ingest.tabular.numbers import numbers
from flexday.ingest.tabular.sheet import Sheet
from flexday.words import suggest

KEYS = {"customers": ["meter_id"], "plants": ["plant_id"], "feeders": ["feeder", "from_node", "to_node"]}
_REQUIRED = {
    "customers": ("meter_id",),
    "plants": ("plant_id", "kind", "rating_kva"),
    "feeders": ROLES["feeders"],
}
_CHOICES = {
    "programme": {name: words.Words(name) for name in ("price", "event", "capacity", "none")},
    "kind": {"pv": words.Words("pv, solar, photovolta*, fotovolta*"), "wind": words.Words("wind*, eol*")},
}
_RANGES = {
    "power_factor": (pl.col("power_factor").is_between(0.1, 1), "between 0.1 and 1"),
    **{name: (pl.col(name) >= 0, "zero or more") for name in ("r_ohm", "x_ohm")},
    **{name: (pl.col(name) > 0, "above zero") for name in ("max_amps", "nominal_kv", "rating_kva")},
}
_EMPTY = ["", "-", "\u2013", "n/a", "#n/a", "#nv", "null", "nan"]
"""Fewer than for numbers: `none` and `NA` may be names."""


def read_records(sheet: Sheet, job: Job) -> pl.DataFrame:
    """`row`, and those of the kind's columns that the file has. An empty cell is null."""
    columns = _columns(sheet, job)
    sheet = _without_other_rows(sheet, columns[KEYS[job.kind][0]], job)
    if not sheet.height:
        raise NoTableError("it has a header and no rows. Remove it, or export it again.")
    numeric = [name for name in columns if name in _RANGES]
    values = numbers(sheet, [columns[name] for name in numeric], job) if numeric else pl.Series()
    read = {name: values.slice(place * sheet.height, sheet.height) for place, name in enumerate(numeric)}
    for name, index in columns.items():
        if name in KEYS[job.kind]:
            read[name] = identifiers(*distinct(sheet.column(index)), sheet.rows, name).cast(pl.String)
        elif name not in read:
            text = without_point_zero(tidied(sheet.column(index)))
            read[name] = text.set(text.str.to_lowercase().is_in(_EMPTY), None)
    records = pl.DataFrame({"row": sheet.rows, **read})
    for name in columns:
        records = _checked(records, name, required=name in _REQUIRED[job.kind])
    return _each_once(records, job)


def _columns(sheet: Sheet, job: Job) -> dict[str, int]:
    columns = {role: named[0] for role, named in sheet.named(job).items()}
    known = words.SITE | {"meter_id": words.METER, "plant_id": words.PLANT}
    free = {index: name for index, name in enumerate(sheet.header) if index not in columns.values()}
    for role in ROLES[job.kind]:
        exact = [index for index, name in free.items() if words.plain(name) == words.plain(role)]
        if len(exact) > 1:
            raise UnreadableError(f"two columns are named {role}. Remove or rename one.")
        if role not in columns and (index := exact[0] if exact else known[role].best(free)) is not None:
            columns[role] = index
            del free[index]
    if missing := [role for role in _REQUIRED[job.kind] if role not in columns]:
        raise NoTableError(
            f"it has no column {listed(missing)} (the headers are {listed(sheet.header)}). "
            f'Add it, or name it in format.toml with columns = {{ {missing[0]} = "HEADER" }}.'
        )
    for role, index in columns.items():
        if role in _RANGES and re.search(
            r"\b(km|mile|pu|mva|mw|ka|mohm)\b", words.plain(sheet.header[index])
        ):
            raise UnreadableError(
                f"{quoted(sheet.header[index])} is in another unit than {role}. Convert it."
            )
    absent = [role for role in ROLES[job.kind] if role not in columns]
    for name in filter(None, free.values()):
        # A misspelt optional column would otherwise give everyone the default without a word.
        if (hint := suggest(name.lower(), absent)) != ".":
            job.warn("unknown_column", f"The column {quoted(name)} is not used{hint}")
        else:
            job.assumptions.append(f"Not used: {quoted(name)}.")
    job.settled["columns"] = {role: sheet.header[index] for role, index in columns.items()}
    return columns


def _without_other_rows(sheet: Sheet, key: int, job: Job) -> Sheet:
    """Without blank rows, repeated headers, totals, and the lone sentences that are notes."""
    keep, notes = [], []
    for row, cells in zip(sheet.rows, zip(*map(tidied, sheet.cells), strict=True), strict=True):
        filled = [cell for cell in cells if cell]
        lone = len(filled) == 1 and len(cells) > 1 and filled[0] == cells[0]
        total = any(words.TOTAL.match(cell) for cell in (cells[0], cells[key]))
        note = total or (lone and (filled[0].startswith(("#", "`")) or filled[0].count(" ") > 1))
        notes += [row] if note else []
        keep.append(bool(filled) and not note and not sheet.is_header(cells))
    job.flag("other_rows", pl.DataFrame({"row": notes}), "Rows of totals or notes, left out")
    return sheet.keep(pl.Series(keep, dtype=pl.Boolean))


def _checked(records: pl.DataFrame, name: str, *, required: bool) -> pl.DataFrame:
    cell = pl.col(name)
    if required and (empty := records.filter(cell.is_null())).height:
        raise UnreadableError(f"{name} is empty. Fill it in.", empty["row"][0])
    if name in _RANGES:
        holds, allowed = _RANGES[name]
        if (wrong := records.filter(~holds)).height:
            raise UnreadableError(f"{name} is {wrong[name][0]:g}. It must be {allowed}.", wrong["row"][0])
    if name not in _CHOICES:
        return records
    meant = {}
    for text, row in (
        records.drop_nulls(name).unique(name, keep="first").sort("row").select(name, "row").rows()
    ):
        meant[text] = next(
            (choice for choice, phrases in _CHOICES[name].items() if phrases.match(text)), None
        )
        if meant[text] is None:
            choices = _CHOICES[name]
            raise UnreadableError(
                f"{name} is {quoted(text)} and must be one of {listed(choices)}"
                + suggest(text.lower(), choices),
                row,
            )
    return records.with_columns(cell.replace(meant))


def _each_once(records: pl.DataFrame, job: Job) -> pl.DataFrame:
    key = KEYS[job.kind]
    # Two equal lines may be two cables side by side, which is a loop to be named.
    if job.kind == "feeders":
        return records
    first = pl.struct(pl.exclude("row")).is_first_distinct()
    job.flag("duplicate", records.filter(~first).select("row"), "Repeated rows, read once")
    records = records.filter(first)
    clashes = records.with_columns(earlier=pl.min("row").over(key)).filter(pl.col("row") > pl.col("earlier"))
    if clashes.height:
        clash = clashes.row(0, named=True)
        cause = (
            f"{quoted(clash[key[0]])} is also in row {clash['earlier']}, with other values. Keep one of them."
        )
        raise UnreadableError(cause, clash["row"])
    return records
