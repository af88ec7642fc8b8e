"""CSV files for the systems that talk to customers. A file in the outbox is never rewritten."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

import polars as pl

from flexday.calendar import Calendar
from flexday.workspace import Workspace, replacing

FORMULA_START = r"^([=+\-@\t\r'])"


def outbox_path(workspace: Workspace, day: date, name: str, version: int = 1) -> Path:
    return (
        workspace.outbox / day.isoformat() / (f"{name}.csv" if version == 1 else f"{name}.v{version:03}.csv")
    )


def write_once(path: Path, rows: pl.DataFrame, calendar: Calendar) -> None:
    put_once(path, lambda: as_csv(rows, calendar))


def put_once(path: Path, text: Callable[[], str]) -> None:
    """Write a file unless it exists. `text` is called only if it is needed."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_text(text(), encoding="utf-8")


def as_csv(rows: pl.DataFrame, calendar: Calendar) -> str:
    """Times are local with their offset. Text that a spreadsheet would run gets a leading `'`."""
    return rows.with_columns(
        pl.selectors.string().str.replace(FORMULA_START, "'${1}"),
        *(
            rows[name].map_elements(lambda moment: calendar.local(moment).isoformat(), pl.String)
            for name in rows.select(pl.selectors.datetime(time_zone="*")).columns
        ),
    ).write_csv()
