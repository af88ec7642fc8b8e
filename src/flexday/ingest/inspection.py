"""How a file would be read: its totals, what was assumed, and a draft of its format.toml."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flexday.calendar import known_zone
from flexday.errors import InputError
from flexday.ingest.files import Part, RefusalError, read_file
from flexday.ingest.format import ROLES, Format, draft
from flexday.ingest.grid.totals import checked_alone, grid_totals
from flexday.ingest.job import Job, UnsettledError
from flexday.ingest.totals import totals, warnings
from flexday.words import suggest


def inspect_file(
    path: Path, kind: str, timezone: str, currency: str | None = None, format_file: Path | None = None
) -> dict[str, Any]:
    """Plain values, ready for JSON. For a file that would be refused they are `error` and `format`."""
    if kind not in ROLES:
        raise InputError(f"'{kind}' is not one of the kinds {', '.join(ROLES)}{suggest(kind, ROLES)}")
    try:
        known_zone(timezone)
    except ValueError as error:
        raise InputError(str(error)) from None
    currency = currency and currency.upper()
    if kind == "grid" and path.is_dir():
        return _inspect_grid(path.absolute(), timezone, currency)
    for needed in filter(None, (path, format_file)):
        if not needed.is_file():
            raise InputError(f"There is no file {needed}.")
    path = path.absolute()
    top = _top(path.parent)
    # Published models keep what they share, such as line codes, one folder up.
    tree = top if top.parent.name == "inbox" else top.parent
    job = Job(path.name, kind, timezone, currency, Format.of(path, kind, top, format_file), folder=tree)
    try:
        parts = read_file(path, job)
        if kind == "grid":
            checked_alone(parts)
    except RefusalError as refusal:
        needs = refusal.error.needed if isinstance(refusal.error, UnsettledError) else None
        return {"error": refusal.at(path.name), "format": draft(refusal.job.settled, needs) if needs else ""}
    shared = {
        name: value
        for name, value in parts[0].job.settled.items()
        if all(p.job.settled.get(name) == value for p in parts)
    }
    return {
        **totals(parts),
        "assumptions": _assumptions(parts),
        "warnings": warnings(parts),
        "format": draft({**job.format.own, **shared}, {}),
    }


def _top(folder: Path) -> Path:
    """The folder of the inbox that a folder is in, or else itself."""
    return next((above for above in (folder, *folder.parents) if above.parent.name == "inbox"), folder)


def _inspect_grid(folder: Path, timezone: str, currency: str | None) -> dict[str, Any]:
    # It brings DuckDB along, which no other kind should have to wait for.
    from flexday.ingest.grid.folder import read_folder

    try:
        grid, _ = read_folder(folder, _top(folder), timezone, currency)
    except InputError as error:
        return {"error": str(error), "format": ""}
    every = [part for parts in grid.files.values() for part in parts]
    return {
        **grid_totals(every, grid.tables),
        "assumptions": _assumptions(every),
        "warnings": [
            f"{path.name}: {line}" for path, parts in grid.files.items() for line in warnings(parts)
        ],
        "format": "",
    }


def _assumptions(parts: Sequence[Part]) -> list[str]:
    return list(dict.fromkeys(line for part in parts for line in part.job.assumptions))
