"""The commands that only look: `status`, `sql` and `backup`."""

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
    from flexday.steps.agenda import read_agenda
    from flexday.steps.health import report, wrong_settings
    from flexday.steps.status import latest_briefings, progress_lines, waiting_lines

    try:
        agenda, now = read_agenda(open_site(directory)), datetime.now(UTC)
    except InputError as error:
        if as_json:
            found = [each.as_json() for each in wrong_settings(error)]
            say(json.dumps({"ok": False, "problems": found, "stages": {}}))
        raise
    if as_json:
        say(json.dumps(answer := report(agenda, now)))
        raise typer.Exit(0 if answer["ok"] else 1)
    for line in (*progress_lines(agenda, now), *waiting_lines(agenda, now), *latest_briefings(agenda)):
        say(line)


def backup(
    to: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.")],
    directory: WorkspaceDir = HERE,
) -> None:
    """Copy the workspace, even while it runs. The copy is a workspace."""
    from flexday.steps.backup import back_up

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
