"""The commands that only look: `status` and `sql`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from flexday.cli.console import say
from flexday.cli.options import HERE, RowFormat, WorkspaceDir
from flexday.cli.rows import show_rows


def status(directory: WorkspaceDir = HERE) -> None:
    """Show what is done, late, failed or at risk."""
    from flexday.steps.agenda import read_agenda
    from flexday.steps.site import Site
    from flexday.steps.status import latest_briefings, progress_lines, waiting_lines
    from flexday.workspace import Workspace

    agenda, now = read_agenda(Site(Workspace.open(directory))), datetime.now(UTC)
    for line in (*progress_lines(agenda, now), *waiting_lines(agenda, now), *latest_briefings(agenda)):
        say(line)


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="SQL, in DuckDB's dialect.")],
    form: RowFormat = "table",
    directory: WorkspaceDir = HERE,
) -> None:
    """Query the tables, read-only."""
    from flexday.warehouse.snapshot import query_snapshot
    from flexday.workspace import Workspace

    workspace = Workspace.open(directory)
    show_rows(query_snapshot(workspace, query), form, workspace.settings.calendar)
