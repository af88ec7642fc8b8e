"""Our own tables of a grid's time series and scenarios."""

from dataclasses import replace
from typing import Literal

import polars as pl

from flexday.ingest import clock
from flexday.ingest.channels import Channel, quality
from flexday.ingest.gaps import flag_gaps
from flexday.ingest.grid import forms
from flexday.ingest.grid.piece import Timed
from flexday.ingest.intervals import intervals
from flexday.ingest.job import Job, NoTableError, UnreadableError, UnsettledError, listed
from flexday.ingest.rules import refuse
from flexday.ingest.tabular import words
from flexday.ingest.tabular.fields import Form
from flexday.ingest.tabular.headers import matched, require_columns
from flexday.ingest.tabular.layout import Layout, find_times
from flexday.ingest.tabular.records import read_fields
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.tabular.strays import without_strays
from flexday.ingest.tabular.times import read_times
from flexday.ingest.tabular.values import without_unit

ROUNDING = 0.001001
"""By how much probabilities may miss one, so that three of 0.333 pass."""


def read_series(sheet: Sheet, job: Job) -> list[Timed]:
    columns = matched(sheet, forms.TIMED, job)
    layout = _layout(sheet, columns, job)
    if not columns.keys() & set(forms.SERIES_COLUMNS.values()):
        layout, columns = _made_long(layout, job)
    table = _Table(layout, forms.TIMED, columns, job)
    found = []
    for series, name in forms.SERIES_COLUMNS.items():
        if name in columns:
            of: Literal["bus", "area", "farm"] = (
                "farm" if series in forms.OF_FARMS else "bus" if "bus" in columns else "area"
            )
            owner = table.records.get_column("farm_id" if of == "farm" else of, default=None)
            rows = table.placed(series, pl.lit("") if owner is None else pl.lit(owner), name)
            flag_gaps(rows, job)
            found += [Timed(series, of, rows)] if rows.height else []
    if not found:
        raise UnreadableError("it has no values. Remove it, or export it again.")
    return found


def read_scenarios(sheet: Sheet, job: Job) -> pl.DataFrame:
    columns = matched(sheet, forms.SCENARIOS, job)
    table = _Table(_layout(sheet, columns, job), forms.SCENARIOS, columns, job)
    farm = pl.col("farm_id") if "farm_id" in columns else pl.lit("")
    rows = (
        table.placed("scenarios", pl.format("{}/{}", "scenario", farm), "power_mw")
        .join(table.records.select("row", "scenario", "probability", farm=farm), on="row")
        .with_columns(owner="farm")
        .sort("row")
    )
    rows = rows.with_columns(day=clock.local_days(rows["at"], job.timezone))
    return _whole_scenarios(rows.drop("farm"))


def _whole_scenarios(rows: pl.DataFrame) -> pl.DataFrame:
    """With probabilities that sum to exactly one, having checked each day's."""
    probability, one = pl.col("probability"), ("day", "scenario")
    refuse(
        rows.with_columns(first=probability.first().over(one)),
        probability != pl.col("first"),
        "scenario {scenario} of {day} has probability {probability} here and {first} above. Give it one.",
    )
    rows = rows.with_columns(
        total=probability.filter(pl.col("scenario").is_first_distinct()).sum().over("day"),
        scenarios=pl.n_unique("scenario").over("day"),
        having=pl.n_unique("scenario").over("owner", "at", "minutes"),
    )
    cause = "the probabilities of the {scenarios} scenarios of {day} sum to {total}, not to 1. Correct them."
    refuse(rows, (pl.col("total") - 1).abs() > ROUNDING, cause)
    cause = "only {having} of the {scenarios} scenarios of {day} have this row's farm and time. Add the rest."
    refuse(rows, pl.col("having") < pl.col("scenarios"), cause)
    if "issued" in rows:
        cause = "the scenarios of {day} were issued at different times. Give each issue a file of its own."
        refuse(rows, pl.col("issued").ne_missing(pl.first("issued").over("day")), cause)
    return rows.with_columns(probability / pl.col("total")).drop("total", "scenarios", "having")


def _layout(sheet: Sheet, columns: dict[str, int], job: Job) -> Layout:
    if not sheet.height:
        raise NoTableError("it has a header and no rows. Remove it, or export it again.")
    roles = {role: named[0] for role, named in sheet.named(job).items()} | columns
    values = {name: [roles.pop(name)] for name in columns if name.endswith(("_mw", "_per_s"))}
    layout = Layout(sheet, roles, values)
    find_times(layout)
    return without_strays(layout, job)


def _made_long(layout: Layout, job: Job) -> tuple[Layout, dict[str, int]]:
    """A table with a column for each bus or farm, as one with a row for each."""
    wide = {index: name for index, name in layout.numeric().items() if name and not words.TOTAL.match(name)}
    if layout.roles.keys() & set(forms.TIMED.names) or not wide:
        raise NoTableError(
            f"no column holds values (the headers are {listed(layout.sheet.header)}). "
            f"Add one of {', '.join(forms.SERIES_COLUMNS.values())}."
        )
    if not (series := job.setting("series")):
        raise UnsettledError(
            f"it does not state what {listed(wide.values(), 3)} are series of", series="load"
        )
    if other := [name for name in wide.values() if without_unit(name) != name and "mw" not in name.lower()]:
        raise UnreadableError(f"{listed(other, 1)} is in another unit than MW. Convert it.")
    owner, value = "farm_id" if series in forms.OF_FARMS else "bus", forms.SERIES_COLUMNS[series]
    job.assumptions.append(f"Each column was read as the {value} of one {owner.removesuffix('_id')}.")
    long = layout.unpivoted(list(wide), {owner: list(map(without_unit, wide.values()))}, by_row=False)
    sheet = replace(long.sheet, header=[*long.sheet.header[:-1], value])
    return replace(long, sheet=sheet), {owner: long.roles[owner], value: len(sheet.header) - 1}


class _Table:
    """The fields of a table whose rows have times."""

    def __init__(self, layout: Layout, form: Form, columns: dict[str, int], job: Job) -> None:
        require_columns(layout.sheet, form, layout.roles | columns, job)
        del job.settled["columns"]
        self.job = job
        self.records = read_fields(layout.sheet, form, columns, job)
        values = self.records.select(pl.selectors.float()).to_series(-1)
        self.times = read_times(layout, values, job)

    def placed(self, series: str, owner: pl.Expr, value: str) -> pl.DataFrame:
        """The intervals in which a column has a value."""
        rows = self.records.select("row", owner=owner, value=value, quality=quality("measured"))
        rows = rows.cast({"owner": pl.Enum(rows["owner"].unique(maintain_order=True))}).hstack(
            self.times.rows
        )
        at_end = self.times.at_end
        rows = clock.to_utc(rows.drop_nulls("wall"), self.times.zone, self.job, at_end=at_end)
        return intervals(Channel(series, "power", rows, at_end), self.job)
