"""The `margins` command."""

from collections.abc import Callable
from typing import Annotated

import typer

from flexday.cli.options import HERE, RowFormat, WorkspaceDir, open_site
from flexday.cli.rows import show_rows
from flexday.errors import InputError


def margins(
    days: Annotated[int, typer.Option(min=1, max=3660, help="How many days to look back.")] = 90,
    form: RowFormat = "table",
    directory: WorkspaceDir = HERE,
) -> None:
    """Compare the risk that each kind of safety margin promised with what the settled days showed."""
    from flexday.reporting.margin_coverage import margin_coverage

    site = open_site(directory)
    with site.warehouse.in_use():
        rows = margin_coverage(site, days)
    if rows.is_empty():
        raise InputError("No feeder has a settled day yet, so there are no errors to hold margins against.")
    show_rows(rows, form, site.calendar)


COMMANDS: tuple[Callable[..., None], ...] = (margins,)
