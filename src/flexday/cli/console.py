"""Where messages and progress bars go. Text is printed as it is, never read as markup."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer

from flexday.progress import Progress, logged_progress


def say(line: str = "") -> None:
    typer.echo(line)


def complain(line: str) -> None:
    typer.echo(line, err=True)


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Progress on stderr: a bar on a terminal, and otherwise a line every few seconds."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield logged_progress(label, complain)
        return
    columns = (
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    with bars.Progress(label, *columns, console=console, transient=True) as bar:
        context = bar.add_task("", total=None)
        yield lambda doing, done, total: bar.update(context, description=doing, completed=done, total=total)
