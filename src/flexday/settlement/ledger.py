"""Books that are only ever added to."""

from collections.abc import Sequence

import polars as pl


def lines_to_book(
    owed: pl.DataFrame, booked: pl.DataFrame, key: Sequence[str], figures: Sequence[str]
) -> pl.DataFrame:
    """The lines that bring the `booked` sums of the `figures` to those `owed`, for each key that is owed.

    `line` counts a key's lines from 1. A key's first line is booked even if it is zero; later ones are not.
    """
    sums = booked.group_by(key).agg(pl.col(figures).sum().name.suffix("_booked"), lines=pl.len())
    return (
        owed.join(sums, on=key, how="left", maintain_order="left")
        .with_columns(
            *(pl.col(name) - pl.col(f"{name}_booked").fill_null(0) for name in figures),
            line=pl.col("lines").fill_null(0) + 1,
        )
        .filter((pl.col("line") == 1) | pl.any_horizontal(pl.col(name).abs() > 1e-6 for name in figures))
        .select(*owed.columns, "line")
    )
