"""Row-level validation and defaults, for the checks of a kind."""

from collections.abc import Mapping

import polars as pl

from flexday.ingest.parsing.errors import UnreadableError, quoted


class RuleViolationError(UnreadableError):
    """A row breaks a rule. If several parts are checked together, `part` is the index of the row's."""

    def __init__(self, cause: str, row: int | None = None, part: int | None = None) -> None:
        super().__init__(cause, row)
        self.part = part


def refuse(rows: pl.DataFrame, broken: pl.Expr, cause: str) -> None:
    """Raise for the first row where `broken` is true. `cause` may name that row's columns in braces."""
    if (wrong := rows.filter(broken)).height:
        first = wrong.row(0, named=True)
        shown = {name: _shown(value) for name, value in first.items()}
        raise RuleViolationError(cause.format_map(shown), first["row"], first.get("part"))


def require_order(rows: pl.DataFrame, who: str, least: str, most: str) -> None:
    """Refuse a row whose column `least` is above its column `most`. `who` names the row in the message."""
    cause = f"{who} has {least} {{{least}}} above its {most} {{{most}}}. Correct one of them."
    refuse(rows, pl.col(least) > pl.col(most), cause)


def with_defaults(rows: pl.DataFrame, defaults: Mapping[str, pl.Expr | float | str]) -> pl.DataFrame:
    """Fill empty cells, column by column, so that a default may depend on an earlier one."""
    for name, default in defaults.items():
        rows = rows.with_columns(pl.col(name).fill_null(default))
    return rows


def with_missing_columns(rows: pl.DataFrame, types: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """Add a column of nulls for each of `types` that the rows lack."""
    return rows.with_columns(pl.lit(None, of).alias(name) for name, of in types.items() if name not in rows)


def _shown(value: object) -> object:
    return quoted(value) if isinstance(value, str) else f"{value:g}" if isinstance(value, float) else value
