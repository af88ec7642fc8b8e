"""Options that several commands share, and the functions that interpret them."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flexday.errors import InputError

if TYPE_CHECKING:
    from flexday.pipeline.context import SiteResources

WorkspaceDir = Annotated[Path, typer.Option("--workspace", "-w", metavar="DIR", help="The workspace.")]
HERE = Path()
RowFormat = Annotated[
    Literal["table", "csv", "json"], typer.Option("--format", help="How to print the rows.")
]


def open_site(directory: Path) -> "SiteResources":
    from flexday.pipeline.context import SiteResources
    from flexday.workspace import Workspace

    return SiteResources(Workspace.open(directory))


def parse_day(text: str, option: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option} takes a day like 2025-01-31, not '{text}'.") from None
