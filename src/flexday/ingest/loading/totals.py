"""The totals of a parsed file, which `flexday inspect` prints and from which its summary is made."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from flexday.ingest.parsing import clock
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.parts import FilePart
from flexday.ingest.series.checks import ParsedSeries
from flexday.ingest.series.gaps import ENERGIES


def series_totals(parts: Sequence[FilePart[ParsedSeries]]) -> dict[str, Any]:
    """Counts, first and last times, and sums or means of the values read, before any gap is estimated."""
    context = parts[0].context
    frames: dict[str, list[pl.DataFrame]] = {}
    for name, rows in (item for part in parts for item in part.content.frames.items()):
        frames.setdefault(name, []).append(rows)
    every = [rows for group in frames.values() for rows in group]
    starts = pl.concat(rows["at"] for rows in every)
    ends = clock.as_moments(pl.Series([starts.min(), starts.max()], dtype=pl.Int32))
    lengths = pl.concat(rows["minutes"].value_counts() for rows in every).group_by("minutes").sum()
    found: dict[str, Any] = {
        "rows": max(sum(rows.height for rows in group) for group in frames.values()),
        "first_start": ends[0] and ends[0].isoformat(),
        "last_start": ends[1] and ends[1].isoformat(),
        "interval_minutes": next(iter(lengths.sort("count", "minutes", descending=True)["minutes"]), None),
    }
    schema = context.series
    ids = {owner for rows in every for owner in rows["owner"].unique()}
    owners = {} if schema.site_wide else {f"{schema.id_noun}s": len(ids)}
    if schema.metered:
        return found | owners | {name: round(sum(rows[name].sum() for rows in every), 6) for name in ENERGIES}
    for name, group in sorted(frames.items()):
        rows = pl.concat(rows.select("value", "minutes") for rows in group)
        mean = round(float((rows["value"] * rows["minutes"]).sum()) / float(rows["minutes"].sum()), 6)
        found[f"mean_{name}_{schema.quantity.suffix}"] = mean
    return found | owners | ({"currency": context.price_currency} if schema.measure == "price" else {})


def record_totals(records: pl.DataFrame) -> dict[str, Any]:
    """The count of rows, and for each column its range, its mean or its count of distinct values."""
    found: dict[str, Any] = {"rows": records.height}
    for name, column in records.drop("row").to_dict().items():
        if column.null_count() == len(column):
            continue
        if column.dtype.is_temporal():
            moments = column.drop_nulls().sort()
            found |= {f"first_{name}": moments[0].isoformat(), f"last_{name}": moments[-1].isoformat()}
        elif column.dtype.is_float():
            found[f"mean_{name}"] = records.select(pl.mean(name).round(6)).item()
        elif name in ("programme", "kind", "feeder"):
            found[f"by_{name}"] = dict(column.fill_null("").value_counts().sort(name).rows())
        else:
            found[f"distinct_{name}"] = column.drop_nulls().n_unique()
    return found


def days_covered(found: dict[str, Any], context: ParseContext) -> list[str]:
    """The local days that the totals cover, as a list of one phrase; empty if they cover none."""
    if "first_start" not in found:
        return []
    edges = pl.Series([found["first_start"], found["last_start"]]).str.to_datetime(time_zone="UTC")
    first, last = clock.local_days(clock.as_minutes(edges), context.timezone)
    return [str(first) if first == last else f"{first} to {last}"]
