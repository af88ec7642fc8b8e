"""The `ingest` and `inspect` commands."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flexday.cli.console import complain, progress, say
from flexday.cli.options import HERE, WorkspaceDir
from flexday.errors import InputError

if TYPE_CHECKING:
    from flexday.ingest.inbox import IngestReport
    from flexday.pipeline.context import SiteResources


def ingest(directory: WorkspaceDir = HERE) -> None:
    """Read what is new in the inbox."""
    from flexday.pipeline.context import SiteResources
    from flexday.workspace import Workspace

    site = SiteResources(Workspace.open(directory))
    report = read_inbox(site)
    site.warehouse.refresh_snapshot()
    if report.refused:
        raise typer.Exit(InputError.exit_code)
    if not report.loaded:
        say("Nothing is new in the inbox.")


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to look at, or a grid's folder.")],
    kind: Annotated[str, typer.Option(help="Its folder in the inbox, such as meters, prices or grid.")],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The site's IANA time zone.")] = "UTC",
    currency: Annotated[str | None, typer.Option(metavar="CODE", help="Refuse prices in any other.")] = None,
    format_file: Annotated[
        Path | None, typer.Option("--format", metavar="TOML", help="Settings to use as the file's own.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show how a file would be read, and a draft of its format.toml. Needs no workspace."""
    from flexday.ingest.inspection import inspect_file

    found = inspect_file(file, kind, timezone, currency, format_file)
    if as_json:
        say(json.dumps(found, indent=2))
    else:
        _show(found, file)
    if "error" in found:
        raise InputError(found["error"])


def _show(found: dict[str, Any], file: Path) -> None:
    for name, value in found.items():
        if isinstance(value, list):
            say("".join([f"\n{name.capitalize()}:", *(f"\n  {line}" for line in value or ["None."])]))
        elif name not in ("error", "format"):
            say(f"{name:<24} {'not stated' if value is None else value}")
    if found["format"]:
        say(f"\nA draft of {file.name}.format.toml:\n\n{found['format']}")


def read_inbox(site: "SiteResources") -> "IngestReport":
    """Ingest under a progress bar, then say what was loaded and what was refused."""
    from flexday.operations.ingestion import load_inbox

    with progress("Reading the inbox") as advance:
        report = load_inbox(site, advance)
    for loaded in report.loaded:
        say(f"Loaded {loaded.path.relative_to(site.workspace.inbox).as_posix()}: {loaded.summary}")
        for warning in loaded.warnings:
            say(f"  Warning: {warning}")
    for refused in report.refused:
        complain(refused.message)
    return report
