"""The commands about customers' pay: `explain`, `statement` and `pay-schemes`. They change nothing."""

from calendar import monthrange
from collections.abc import Callable
from datetime import date
from typing import Annotated, Literal

import typer

from flexday.cli.console import say
from flexday.cli.options import HERE, RowFormat, WorkspaceDir, open_site, parse_day
from flexday.cli.rows import show_rows
from flexday.errors import InputError

Meter = Annotated[str, typer.Argument(metavar="METER", help="The meter's id.")]
Month = Annotated[str, typer.Argument(metavar="MONTH", help="Such as 2025-01.")]


def explain(
    meter_id: Meter,
    day: Annotated[str, typer.Argument(metavar="DAY", help="Such as 2025-01-31.")],
    directory: WorkspaceDir = HERE,
) -> None:
    """Show a customer's class, envelope, signal, baseline and pay on one day, step by step."""
    import polars as pl

    from flexday.reporting.explain.customer_day import CustomerDay
    from flexday.reporting.explain.explanation import describe_customer, interval_table
    from flexday.reporting.formats import day_title
    from flexday.reporting.terminal import lay_out

    on, site = parse_day(day, "DAY"), open_site(directory)
    with site.context(on).reading() as view:
        customer = CustomerDay(view, meter_id)
        paragraphs, intervals = list(describe_customer(customer)), interval_table(customer)
    say("\n".join(lay_out(day_title(f"Meter {meter_id} on", on, site.settings), paragraphs, label_width=11)))
    if intervals.width > 1:
        say()
        figures = pl.selectors.float().round(3).cast(pl.Decimal(18, 3))
        show_rows(intervals.with_columns(figures), "table", site.calendar)


def statement(
    meter_id: Meter,
    month: Month,
    form: Annotated[
        Literal["table", "csv", "json", "html"], typer.Option("--format", help="How to print it.")
    ] = "table",
    directory: WorkspaceDir = HERE,
) -> None:
    """Print a customer's statement for a month; a provisional one while the month is open."""
    from flexday.publish.statements import as_html, plain_lines
    from flexday.reporting.statement import statement_of

    site = open_site(directory)
    rows = statement_of(site, meter_id, _month_end(month))
    if form == "html":
        say(as_html(rows, site.settings))
    elif form == "table":
        show_rows(plain_lines(rows).drop("meter_id", "version"), form, site.calendar)
        standing = f"in version {rows['version'][0]}" if rows["version"][0] else "so far; the month is open"
        say(f"Total {rows['total'][0]:,.2f} {site.settings.currency} {standing}.")
    else:
        show_rows(plain_lines(rows), form, site.calendar)


def pay_schemes(month: Month, form: RowFormat = "table", directory: WorkspaceDir = HERE) -> None:
    """Compare what a month's deliveries would have cost under each pay scheme."""
    from flexday.reporting.pay_schemes import compare_schemes

    site = open_site(directory)
    with site.warehouse.in_use():
        rows = compare_schemes(site, _month_end(month))
    show_rows(rows, form, site.calendar)


def _month_end(month: str) -> date:
    try:
        first = date.fromisoformat(f"{month}-01")
    except ValueError:
        raise InputError(f"'{month}' is not a month; write it like 2025-01.") from None
    return first.replace(day=monthrange(first.year, first.month)[1])


COMMANDS: tuple[Callable[..., None], ...] = (explain, statement, pay_schemes)
