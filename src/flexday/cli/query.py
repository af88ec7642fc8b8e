"""The commands that only look: `status` and `sql`."""

import json
import math
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flexday.cli.console import say
from flexday.cli.options import HERE, WorkspaceDir

if TYPE_CHECKING:
    import polars as pl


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
    form: Annotated[
        Literal["table", "csv", "json"], typer.Option("--format", help="How to print the rows.")
    ] = "table",
    directory: WorkspaceDir = HERE,
) -> None:
    """Query the tables, read-only."""
    from flexday.publish.outbox import as_csv
    from flexday.warehouse.snapshot import query_snapshot
    from flexday.workspace import Workspace

    workspace = Workspace.open(directory)
    rows = query_snapshot(workspace, query)
    if form == "json":
        say(json.dumps(_plain(rows.to_dicts()), ensure_ascii=False))
    elif form == "csv":
        typer.echo(as_csv(_flattened(rows), workspace.settings.calendar), nl=False)
    else:
        say(_table(rows))


def _plain(value: object) -> object:
    """The value in types that JSON has."""
    match value:
        case dict():
            return {key: _plain(item) for key, item in value.items()}
        case list():
            return [_plain(item) for item in value]
        case date() | time():
            return value.isoformat()
        case Decimal():
            return int(value) if value.as_tuple().exponent == 0 else float(value)
        case float():
            return value if math.isfinite(value) else None
        case None | int() | str():
            return value
    return str(value)


def _flattened(rows: "pl.DataFrame") -> "pl.DataFrame":
    """The rows with lists and other values that CSV lacks written as JSON."""
    import polars as pl

    awkward = [
        name for name, kind in rows.schema.items() if kind.is_nested() or kind in (pl.Duration, pl.Binary)
    ]
    return rows.with_columns(
        pl.Series(name, [json.dumps(_plain(item)) for item in rows[name].to_list()]) for name in awkward
    )


def _table(rows: "pl.DataFrame") -> str:
    def cell(value: object) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(cell, value))}]"
        return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)

    columns = []
    for column in rows:
        cells = [column.name, *map(cell, column.to_list())]
        width = max(map(len, cells))
        columns.append(
            [text.rjust(width) if column.dtype.is_numeric() else text.ljust(width) for text in cells]
        )
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
