"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

WorkspaceDir = Annotated[Path, typer.Option("--workspace", "-w", metavar="DIR", help="The workspace.")]
HERE = Path()
RowFormat = Annotated[
    Literal["table", "csv", "json"], typer.Option("--format", help="How to print the rows.")
]
