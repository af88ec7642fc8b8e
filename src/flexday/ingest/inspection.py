"""How a file would be read: its totals, what was assumed, and a draft of its format.toml."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flexday.calendar import known_zone
from flexday.errors import InputError
from flexday.ingest.grid.totals import check_single_file, grid_totals
from flexday.ingest.kinds import kind_named
from flexday.ingest.kinds.grid import GRID
from flexday.ingest.loading.files import read_file
from flexday.ingest.loading.grid_folder import read_folder
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError
from flexday.ingest.parsing.format import FileFormat, draft
from flexday.ingest.parsing.parts import FilePart, RefusalError, warnings


def inspect_file(
    path: Path, kind: str, timezone: str, currency: str | None = None, format_file: Path | None = None
) -> dict[str, Any]:
    """Read a file without storing it, and return its totals, assumptions, warnings and draft settings.

    The values are ready for JSON. For a file that would be refused, the only keys are `error` and `format`.
    """
    input_kind = kind_named(kind)
    try:
        known_zone(timezone)
    except ValueError as error:
        raise InputError(str(error)) from None
    currency = currency and currency.upper()
    if input_kind is GRID and path.is_dir():
        return _inspect_grid(path.absolute(), timezone, currency)
    for needed in filter(None, (path, format_file)):
        if not needed.is_file():
            raise InputError(f"There is no file {needed}.")
    path = path.absolute()
    top = _inbox_folder_of(path.parent)
    # Published models keep what they share, such as line codes, one folder up.
    tree = top if top.parent.name == "inbox" else top.parent
    context = ParseContext(
        path.name,
        input_kind.schema,
        timezone,
        currency,
        FileFormat.of(path, input_kind.schema, top, format_file),
        folder=tree,
    )
    try:
        parts = read_file(path, input_kind, context)
        if input_kind is GRID:
            check_single_file(parts)
    except RefusalError as refusal:
        needs = refusal.error.needed if isinstance(refusal.error, AmbiguousFormatError) else None
        return {
            "error": refusal.at(path.name),
            "format": draft(refusal.context.resolved, needs) if needs else "",
        }
    shared = {
        name: value
        for name, value in parts[0].context.resolved.items()
        if all(p.context.resolved.get(name) == value for p in parts)
    }
    return {
        **input_kind.totals(parts),
        "assumptions": _assumptions(parts),
        "warnings": warnings(parts),
        "format": draft({**context.format.file, **shared}, {}),
    }


def _inbox_folder_of(folder: Path) -> Path:
    """The kind's folder in the inbox that contains this folder, or the folder itself if it is in no inbox."""
    return next((above for above in (folder, *folder.parents) if above.parent.name == "inbox"), folder)


def _inspect_grid(folder: Path, timezone: str, currency: str | None) -> dict[str, Any]:

    try:
        grid, _ = read_folder(GRID, folder, _inbox_folder_of(folder), timezone, currency)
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


def _assumptions(parts: Sequence[FilePart[Any]]) -> list[str]:
    return list(dict.fromkeys(line for part in parts for line in part.context.assumptions))
