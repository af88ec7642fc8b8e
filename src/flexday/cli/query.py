"""The commands that change nothing in the workspace: `status`, `sql` and `backup`."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from flexday.cli.console import say
from flexday.cli.options import HERE, RowFormat, WorkspaceDir, open_site
from flexday.cli.rows import show_rows
from flexday.errors import InputError


def status(
    as_json: Annotated[
        bool, typer.Option("--json", help="Answer a monitor: exit 1 if anything needs someone.")
    ] = False,
    directory: WorkspaceDir = HERE,
) -> None:
    """Show what is done, late, failed or at risk."""
    from flexday.assets.catalogue import GRAPH
    from flexday.operations.health import Health, check_health, settings_alerts
    from flexday.operations.status import workspace_status
    from flexday.operations.status_text import status_lines
    from flexday.pipeline.due import read_backlog

    try:
        backlog, now = read_backlog(open_site(directory), GRAPH), datetime.now(UTC)
    except InputError as error:
        if as_json:
            say(json.dumps(Health(settings_alerts(error)).as_json()))
        raise
    if as_json:
        health = check_health(backlog, now)
        say(json.dumps(health.as_json()))
        raise typer.Exit(1 if health.alerts else 0)
    for line in status_lines(workspace_status(backlog, now), backlog.site.settings):
        say(line)


def backup(
    to: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.")],
    directory: WorkspaceDir = HERE,
) -> None:
    """Copy the workspace, even while it runs. The copy is a workspace."""
    from flexday.operations.backup import back_up

    back_up(open_site(directory), to)
    say(f"Copied to {to}. To go back to it, work there with -w.")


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
