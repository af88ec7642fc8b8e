"""Monthly statements as CSV and printable HTML. Rows are lines, each with its statement's totals."""

from functools import cache, partial
from itertools import groupby
from operator import itemgetter

import polars as pl
from jinja2 import Template

from flexday.publish.outbox import put_once, write_once
from flexday.publish.templates import load_template
from flexday.settings import Settings
from flexday.workspace import Workspace

CUSTOMERS_PER_FILE = 1000
"""A browser prints an HTML file of this many statements without trouble."""
FIGURES = (
    *("baseline_kwh", "requested_kwh", "metered_kwh", "delivered_kwh"),
    *("pay_per_mwh", "penalty", "flat_amount", "net"),
)


def write_statements(workspace: Workspace, rows: pl.DataFrame, batch: int) -> None:
    """Put a month's batch into the outbox. A file that is there already is left as it is."""
    folder, calendar = (
        workspace.outbox / "statements" / f"{rows['day'][0]:%Y-%m}",
        workspace.settings.calendar,
    )
    suffix = "" if batch == 1 else f".v{batch:03}"
    totals = rows.group_by("meter_id", "version", "total", "due", "monthly_rate", maintain_order=True).agg(
        pending=pl.col("net").null_count()
    )
    write_once(folder / f"lines{suffix}.csv", plain_lines(rows), calendar)
    write_once(folder / f"totals{suffix}.csv", totals.with_columns(pl.col("monthly_rate").round(2)), calendar)
    parts = rows.with_columns(part=pl.col("meter_id").rle_id() // CUSTOMERS_PER_FILE).partition_by("part")
    for number, part in enumerate(parts, 1):
        put_once(folder / f"statements-{number:03}{suffix}.html", partial(as_html, part, workspace.settings))


def plain_lines(rows: pl.DataFrame) -> pl.DataFrame:
    status = pl.when(pl.col("net").is_null()).then(pl.lit("pending")).otherwise(pl.lit("booked"))
    return rows.select(
        "meter_id", "version", pl.col("dated").alias("day"), "kind", "reference", *FIGURES, status=status
    )


def as_html(rows: pl.DataFrame, settings: Settings) -> str:
    """One page for each customer."""
    statements = [list(lines) for _, lines in groupby(rows.iter_rows(named=True), itemgetter("meter_id"))]
    return _template().render(
        statements=statements, month=rows["day"][0], currency=settings.currency, simulated=settings.simulated
    )


@cache
def _template() -> Template:
    return load_template("statements.html", figure=_figure)


def _figure(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")
