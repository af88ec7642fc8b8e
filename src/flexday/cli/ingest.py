"""The `ingest` command."""

from typing import TYPE_CHECKING

import typer

from flexday.cli.console import complain, progress, say
from flexday.cli.options import HERE, WorkspaceDir
from flexday.errors import InputError

if TYPE_CHECKING:
    from flexday.ingest.inbox import IngestReport
    from flexday.warehouse.store import Warehouse
    from flexday.workspace import Workspace


def ingest(directory: WorkspaceDir = HERE) -> None:
    """Read what is new in the inbox."""
    from flexday.warehouse.store import Warehouse
    from flexday.workspace import Workspace

    workspace = Workspace.open(directory)
    warehouse = Warehouse(workspace)
    report = read_inbox(workspace, warehouse)
    warehouse.refresh_snapshot()
    if report.refused:
        raise typer.Exit(InputError.exit_code)
    if not report.loaded:
        say("Nothing is new in the inbox.")


def read_inbox(workspace: "Workspace", warehouse: "Warehouse") -> "IngestReport":
    """Ingest under a progress bar, then say what was loaded and what was refused."""
    from flexday.ingest.inbox import ingest_inbox

    with progress("Reading the inbox") as advance:
        report = ingest_inbox(workspace, warehouse, advance)
    for loaded in report.loaded:
        say(f"Loaded {loaded.path.relative_to(workspace.inbox).as_posix()}: {loaded.summary}")
        for warning in loaded.warnings:
            say(f"  Warning: {warning}")
    for refused in report.refused:
        complain(refused.message)
    return report
