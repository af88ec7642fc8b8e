"""What a file that was read holds: its totals, its warnings and a summary."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from flexday.ingest import clock
from flexday.ingest.files import Part
from flexday.ingest.forms import FORMS
from flexday.ingest.grid.totals import grid_contents, grid_totals
from flexday.ingest.job import Job
from flexday.ingest.series import Series
from flexday.words import counted

_UNITS = {"prices": "per_mwh", "production": "kw", "weather": "c"}


def warnings(parts: Sequence[Part]) -> list[str]:
    return [
        f"In {part.place.removeprefix(', ')}: {finding.message}" if len(parts) > 1 else finding.message
        for part in parts
        for finding in part.job.findings
    ]


def totals(parts: Sequence[Part]) -> dict[str, Any]:
    """Of the values that were read, before any gap is estimated."""
    job = parts[0].job
    if job.kind == "grid":
        return grid_totals(parts)
    series = [part.content for part in parts if isinstance(part.content, Series)]
    if not series:
        return _site_totals(
            pl.concat([p.content for p in parts if isinstance(p.content, pl.DataFrame)], how="diagonal")
        )
    frames: dict[str, list[pl.DataFrame]] = {}
    for name, rows in (item for content in series for item in content.frames.items()):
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
    owners = len({owner for rows in every for owner in rows["owner"].unique()})
    if job.kind == "meters":
        energy = {
            name: round(sum(rows[name].sum() for rows in every), 6) for name in ("import_kwh", "export_kwh")
        }
        return found | {"meters": owners, **energy}
    for name, group in sorted(frames.items()):
        rows = pl.concat(rows.select("value", "minutes") for rows in group)
        mean = round(float((rows["value"] * rows["minutes"]).sum()) / float(rows["minutes"].sum()), 6)
        found[f"mean_{name}_{_UNITS[job.kind]}"] = mean
    if job.kind == "weather":
        return found
    return found | ({"currency": job.price_currency} if job.kind == "prices" else {"plants": owners})


def _site_totals(records: pl.DataFrame) -> dict[str, Any]:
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


def summary(parts: Sequence[Part]) -> str:
    """The totals in a few words."""
    found, job = totals(parts), parts[0].job
    if job.kind == "grid":
        return ", ".join(grid_contents(found) + _days(found, job)) or "nothing"
    if not found.get("first_start"):
        return counted(found["rows"], FORMS[job.kind].noun if job.kind in FORMS else "interval")
    whose = "".join(
        f" of {counted(found[f'{noun}s'], noun)}" for noun in ("meter", "plant") if f"{noun}s" in found
    )
    return ", ".join([counted(found["rows"], "interval") + whose, *_days(found, job)])


def _days(found: dict[str, Any], job: Job) -> list[str]:
    """The local days that the totals cover, if any, as one phrase."""
    if "first_start" not in found:
        return []
    edges = pl.Series([found["first_start"], found["last_start"]]).str.to_datetime(time_zone="UTC")
    first, last = clock.local_days(clock.as_minutes(edges), job.timezone)
    return [str(first) if first == last else f"{first} to {last}"]
