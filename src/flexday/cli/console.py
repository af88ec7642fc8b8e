"""Where messages and progress bars go. Text is printed as it is, never read as markup."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer


def say(line: str = "") -> None:
    typer.echo(line)


def complain(line: str) -> None:
    typer.echo(line, err=True)


@contextmanager
def progress(label: str) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on stderr, shown only on a terminal. Call what it yields with (doing, done, total)."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(label, *columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        context = bar.add_task("", total=None)
        yield lambda doing, done, total: bar.update(context, description=doing, completed=done, total=total)
