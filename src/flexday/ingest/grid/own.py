"""Our own grid tables. The columns say which one a file is."""

from dataclasses import replace

import polars as pl

from flexday.ingest.grid import forms
from flexday.ingest.grid.piece import Piece, branch_names
from flexday.ingest.grid.timed import read_scenarios, read_series
from flexday.ingest.job import Job, NoTableError, listed
from flexday.ingest.rules import refuse
from flexday.ingest.tabular import words
from flexday.ingest.tabular.headers import matched
from flexday.ingest.tabular.layout import has_dates
from flexday.ingest.tabular.records import each_once, read_records
from flexday.ingest.tabular.sheet import Sheet


def read_own(sheet: Sheet, job: Job) -> Piece:
    if "scenario" in matched(sheet, forms.SCENARIOS, job):
        return Piece(scenarios=read_scenarios(sheet, job))
    name = _likeliest(sheet, job)
    # A list of units may have a date, such as that of commissioning, and still be no time series.
    if name in (None, "buses", "farms") and _is_timed(sheet, name, job):
        return Piece(series=read_series(sheet, job))
    if name is None:
        raise NoTableError(
            f"it is no table of a grid (the headers are {listed(sheet.header)}). "
            "It needs a column bus, from_bus and to_bus, unit_id, farm_id, offer_id or timestamp."
        )
    if name == "branches":
        return Piece({name: _branches(sheet, job)})
    return Piece({name: read_records(sheet, forms.STANDING[name], job, may_be_empty=True)})


def _likeliest(sheet: Sheet, job: Job) -> str | None:
    """The table of which it has the most columns. `id` and `name` fit any, and the file's name is a hint."""
    merits = {}
    for name, form in forms.STANDING.items():
        headers = {words.plain(sheet.header[index]) for index in matched(sheet, form, job).values()}
        if headers:
            merits[name] = len(headers - {"id", "name"}) + 1.5 * (form.noun in job.name.lower())
    return max(merits, key=merits.__getitem__, default=None)


def _is_timed(sheet: Sheet, name: str | None, job: Job) -> bool:
    if name == "farms" and "rating_mw" in matched(sheet, forms.FARMS, job):
        return False
    return "timestamp" in (*sheet.named(job), *map(words.plain, sheet.header)) or has_dates(sheet)


def _branches(sheet: Sheet, job: Job) -> pl.DataFrame:
    ends = ("from_bus", "to_bus")
    named = "branch_id" in matched(sheet, forms.BRANCHES, job)
    form = replace(forms.BRANCHES, required=("branch_id",) if named else ends)
    rows = read_records(sheet, form, job, may_be_empty=True)
    if named:
        return each_once(rows, ("branch_id",), job)
    rows = rows.with_columns(branch_id=branch_names())
    cause = "two branches would both be named {branch_id}. Add a column branch_id."
    refuse(rows, ~pl.col("branch_id").is_first_distinct(), cause)
    second = ~pl.struct(ends).is_first_distinct()
    job.flag(
        "parallel", rows.filter(second).select("row"), "Repeated pairs of buses, read as parallel branches"
    )
    return rows
