"""Printing rows as a table, CSV or JSON."""

import json
import math
from datetime import date, time
from decimal import Decimal
from typing import TYPE_CHECKING

import typer

from flexday.cli.console import say

if TYPE_CHECKING:
    import polars as pl

    from flexday.calendar import Calendar


def show_rows(rows: "pl.DataFrame", form: str, calendar: "Calendar") -> None:
    from flexday.publish.outbox import as_csv

    if form == "json":
        say(json.dumps(_json_value(rows.to_dicts()), ensure_ascii=False))
    elif form == "csv":
        typer.echo(as_csv(_flattened(rows), calendar), nl=False)
    else:
        say(_table(rows))


def _json_value(value: object) -> object:
    """The value in types that JSON has."""
    match value:
        case dict():
            return {key: _json_value(item) for key, item in value.items()}
        case list():
            return [_json_value(item) for item in value]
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

    nested = [
        name for name, kind in rows.schema.items() if kind.is_nested() or kind in (pl.Duration, pl.Binary)
    ]
    return rows.with_columns(
        pl.Series(name, [json.dumps(_json_value(item)) for item in rows[name].to_list()]) for name in nested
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
