"""The totals and the summary of a grid's files."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from flexday.ingest.grid import checks
from flexday.ingest.grid.assembly import assemble, given_tables
from flexday.ingest.grid.fragment import GridPart
from flexday.ingest.grid.schemas import SERIES_COLUMNS, STATIC_TABLES
from flexday.ingest.parsing import clock
from flexday.ingest.parsing.parts import RefusalError
from flexday.ingest.parsing.rules import RuleViolationError
from flexday.messages import counted

_SUMS = {"buses": "load_mw", "units": "max_mw", "farms": "rating_mw"}


def check_single_file(parts: Sequence[GridPart]) -> None:
    """Run the checks that one file allows without the rest of its folder."""
    try:
        tables = given_tables(parts)
        if {"buses", "branches"} <= tables.keys():
            assemble(parts, {})
            return
        for name, rows in tables.items():
            checks.checked_table(name, rows)
    except RuleViolationError as error:
        part = parts[error.part or 0]
        raise RefusalError(error, part.context, part.place) from None
    parts[0].context.assumptions.append("It was read alone. Inspect its folder to check it against the rest.")


def grid_totals(parts: Sequence[GridPart], tables: checks.GridTables | None = None) -> dict[str, Any]:
    """Counts, sums and means. They are of the assembled `tables` if given, and else of the parts' own."""
    fragments = [part.content for part in parts]
    static_tables = (
        list(tables.items())
        if tables
        else [item for fragment in fragments for item in fragment.static_tables.items()]
    )
    found: dict[str, Any] = {"rows": sum(rows.height for _, rows in static_tables)}
    for name, rows in static_tables:
        found[name] = found.get(name, 0) + rows.height
        if (column := _SUMS.get(name, "")) in rows:
            found[f"{name}_{column}"] = round(found.get(f"{name}_{column}", 0) + rows[column].sum(), 6)
    time_series = [
        *(
            time_series.rows.with_columns(series=pl.lit(time_series.series))
            for fragment in fragments
            for time_series in fragment.series
        ),
        *(
            fragment.scenarios.with_columns(series=pl.lit(""))
            for fragment in fragments
            if fragment.scenarios is not None
        ),
    ]
    if not time_series:
        return found
    rows = pl.concat([part.cast({"owner": pl.String}) for part in time_series], how="diagonal_relaxed")
    first, last = clock.as_moments(rows["at"].sort()[[0, -1]])
    found |= {
        "rows": found["rows"] + rows.height,
        "first_start": first.isoformat(),
        "last_start": last.isoformat(),
    }
    if "scenario" in rows:
        found["scenarios"] = rows["scenario"].drop_nulls().n_unique()
    latest = rows.filter(pl.col("series") != "").unique(["series", "owner", "at"], keep="last")
    means = latest.group_by("series", "owner").agg(mean=pl.col("value").dot("minutes") / pl.sum("minutes"))
    for (series,), of in sorted(means.partition_by("series", as_dict=True).items()):
        total = of.select(pl.mean("mean") if series == "wind_speed" else pl.sum("mean")).item()
        found[f"mean_{SERIES_COLUMNS[series]}"] = round(total, 6)
    return found


def grid_contents(found: dict[str, Any]) -> list[str]:
    """A phrase for each thing that the totals count, such as `3 buses`."""
    return [
        *(
            f"{found[name]:,} {schema.noun if found[name] == 1 else name}"
            for name, schema in STATIC_TABLES.items()
            if name in found
        ),
        *(f"series {series}" for series, name in SERIES_COLUMNS.items() if f"mean_{name}" in found),
        *([counted(found["scenarios"], "scenario")] if "scenarios" in found else []),
    ]
