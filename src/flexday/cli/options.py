"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

WorkspaceDir = Annotated[Path, typer.Option("--workspace", "-w", metavar="DIR", help="The workspace.")]
HERE = Path()
