"""Rules that hold between a row's columns, and defaults for those that are empty."""

from collections.abc import Mapping

import polars as pl

from flexday.ingest.parsing.errors import UnreadableError, quoted


class RuleViolationError(UnreadableError):
    """A row breaks a rule. Where rows of several tables are checked together, `part` says whose it is."""

    def __init__(self, cause: str, row: int | None = None, part: int | None = None) -> None:
        super().__init__(cause, row)
        self.part = part


def refuse(rows: pl.DataFrame, broken: pl.Expr, cause: str) -> None:
    """Name the first row for which `broken` is true. `cause` may have its columns in braces."""
    if (wrong := rows.filter(broken)).height:
        first = wrong.row(0, named=True)
        shown = {name: _shown(value) for name, value in first.items()}
        raise RuleViolationError(cause.format_map(shown), first["row"], first.get("part"))


def require_order(rows: pl.DataFrame, who: str, least: str, most: str) -> None:
    cause = f"{who} has {least} {{{least}}} above its {most} {{{most}}}. Correct one of them."
    refuse(rows, pl.col(least) > pl.col(most), cause)


def with_defaults(rows: pl.DataFrame, defaults: Mapping[str, pl.Expr | float | str]) -> pl.DataFrame:
    """With empty cells filled, in turn, so that a default may follow from one before it."""
    for name, default in defaults.items():
        rows = rows.with_columns(pl.col(name).fill_null(default))
    return rows


def with_missing_columns(rows: pl.DataFrame, types: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """With an empty column for each of these that it lacks."""
    return rows.with_columns(pl.lit(None, of).alias(name) for name, of in types.items() if name not in rows)


def _shown(value: object) -> object:
    return quoted(value) if isinstance(value, str) else f"{value:g}" if isinstance(value, float) else value
