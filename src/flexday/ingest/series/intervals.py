"""Turning a channel's timestamps into sorted, unique, non-overlapping intervals of known length."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from flexday.ingest.parsing import clock
from flexday.ingest.parsing.channels import Channel, quality, same_owner
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, UnreadableError, quoted
from flexday.ingest.parsing.format import INTERVAL_LENGTHS

MOST_OFF_GRID = 0.05
"""The share of values off the grid above which the grid itself is in doubt."""
_BRIEF_MINUTES = 12 * 60
"""A wider spacing between two narrower ones is taken for gaps unless it lasts this long."""


def regular_intervals(channel: Channel, context: ParseContext) -> pl.DataFrame:
    """The rows that have a value, sorted by owner and time. `at` is the start and `minutes` the length."""
    rows = deduplicate_times(channel.rows, context)
    if "minutes" not in rows.columns:
        rows = rows.with_columns(minutes=_lengths(rows, channel, context))
    rows = rows.drop_nulls("value")
    if rows.is_empty():
        return rows
    _require_known_lengths(rows)
    phase = clock.grid_phase(rows["at"][0], context.timezone)
    rows = drop_off_grid(rows, ((pl.col("at") + phase) % pl.col("minutes") == 0).fill_null(False), context)
    if channel.at_end:
        rows = rows.with_columns(at=pl.col("at") - pl.col("minutes"))
    _require_no_overlap(rows)
    changes = same_owner(-1) & (pl.col("minutes") != pl.col("minutes").shift())
    if rows["minutes"].min() != rows["minutes"].max():
        context.flag("mixed_intervals", rows.filter(changes), "Changes in the length of the interval")
    return rows


def deduplicate_times(rows: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    """Sort by owner and time, and keep one row for each. Of two different values the later is kept.

    That row gets the quality `conflict`. A file with many conflicts is refused.
    """
    key = ["owner", "at", *(["issued"] if "issued" in rows.columns else [])]
    if len(key) == 2:
        if _strictly_sorted(rows) or _strictly_sorted(
            rows := rows[np.argsort(_position(rows), kind="stable")]
        ):
            return rows
    else:
        rows = rows.sort(key, maintain_order=True)
    follows = pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in key)
    rows = rows.with_row_index().with_columns(shared=follows | follows.shift(-1, fill_value=False))
    shared, value = rows.filter("shared"), pl.col("value")
    filled = shared.drop_nulls("value").with_columns(conflict=(value.n_unique() > 1).over(key))
    context.flag(
        "duplicate", filled.filter(~pl.struct(*key, "value").is_first_distinct()), "Repeated rows, read once"
    )
    kept = pl.concat([shared.filter(value.is_null()).with_columns(conflict=False), filled]).unique(
        key, keep="last"
    )
    conflicts = kept.filter("conflict").sort("row")
    if conflicts.height > max(10, 0.2 * (rows.height - shared.height + kept.height)):
        cause = f"{conflicts.height:,} times have two different values, so it seems to hold several series"
        raise AmbiguousFormatError(
            cause, conflicts["row"][0], columns={"series": "HEADER", context.owner_column: "HEADER"}
        )
    context.flag("conflict", conflicts, "Intervals with two different values, of which the later row is kept")
    kept = kept.with_columns(quality=pl.when("conflict").then(quality("conflict")).otherwise("quality"))
    return (
        rows.filter(~pl.col("shared"))
        .merge_sorted(kept.drop("conflict").sort("index"), "index")
        .drop("index", "shared")
    )


def drop_off_grid(rows: pl.DataFrame, fits: pl.Expr, context: ParseContext) -> pl.DataFrame:
    """Drop the few rows whose times are not on an interval boundary. A file with many is refused."""
    mask = rows.select(fits).to_series()
    if mask.all():
        return rows
    strays = rows.filter(~mask)
    if strays.height > max(1, MOST_OFF_GRID * rows.height) or strays.height == rows.height:
        raise UnreadableError(
            f"{strays.height:,} of {rows.height:,} stamps are off the grid of intervals "
            f"in {context.timezone}. "
            "Export it at regular intervals, or check timezone and interval_minutes.",
            strays.sort("row")["row"][0],
        )
    context.flag("off_grid", strays, "Values between the intervals of their series, left out")
    return rows.filter(mask)


def _strictly_sorted(rows: pl.DataFrame) -> bool:
    owner, at = rows["owner"].to_physical().to_numpy(), rows["at"].to_numpy()
    return bool(((owner[1:] > owner[:-1]) | ((owner[1:] == owner[:-1]) & (at[1:] > at[:-1]))).all())


def _position(rows: pl.DataFrame) -> NDArray[np.int64]:
    """One number that sorts by owner and then by time."""
    position = rows["owner"].to_physical().to_numpy().astype(np.int64)
    position <<= 32
    position += rows["at"].to_numpy()
    return position


def _lengths(rows: pl.DataFrame, channel: Channel, context: ParseContext) -> pl.Series:
    """Each row's length, from the spacing of its owner's stamps; null where a stamp fits none."""
    if given := context.format.file.get("interval_minutes"):
        context.resolved["interval_minutes"] = given
        return pl.repeat(given, rows.height, dtype=pl.Int32, eager=True)
    times = rows.select("owner", "row", at=pl.col("at") + clock.grid_phase(rows["at"][0], context.timezone))
    if channel.at_end:
        # With time reversed, end stamps can be treated as start stamps.
        times = times.with_columns(-pl.col("at")).reverse()
    runs = _runs(times, versioned="issued" in rows.columns)
    step, at, shown = pl.col("step"), pl.col("at"), pl.col("shown")
    runs = runs.with_columns(
        shown=pl.when(step.is_in(INTERVAL_LENGTHS) & (pl.col("steps") > 1) & (at % step == 0)).then(step)
    )
    narrower = (shown.cum_min() < shown) & (shown.cum_min(reverse=True) < shown)
    gappy = narrower.over("owner") & (pl.col("steps") * step < _BRIEF_MINUTES)
    runs = runs.with_columns(shown=pl.when(~gappy).then(shown))
    before, after = shown.forward_fill().over("owner"), shown.backward_fill().over("owner")
    runs = runs.with_columns(before=pl.coalesce(before, after), after=pl.coalesce(after, before))
    unshown = _sparse_lengths(runs, channel, context)
    before, after = pl.col("before"), pl.col("after")
    lengths = runs.select(
        pl.when(before.is_null())
        .then(
            pl.col("owner").replace_strict(unshown, default=None, return_dtype=pl.Int32) if unshown else None
        )
        .when((at % before == 0) & ((step >= before) | (after >= before)).fill_null(True))
        .then(before)
        .otherwise(after)
    ).to_series()
    if lengths.n_unique() == 1:
        return lengths.new_from_index(0, rows.height)
    every = lengths.gather(np.repeat(np.arange(runs.height, dtype=np.uint32), runs["rows"].to_numpy()))
    return every.reverse() if channel.at_end else every


def _runs(times: pl.DataFrame, *, versioned: bool) -> pl.DataFrame:
    """The first row of each run of equal steps to the next stamp, with its `step`, `steps` and `rows`."""
    places = None
    if versioned:
        places = times.select(pl.struct("owner", "at").is_first_distinct().arg_true()).to_series()
    once = times if places is None else times[places]
    step = once.select(pl.when(same_owner()).then(-pl.col("at").diff(-1))).to_series()
    starts = (step.ne_missing(step.shift()) | step.is_null()).arg_true()
    first_rows = starts if places is None else places.gather(starts)

    def sizes(firsts: pl.Series, total: int) -> pl.Series:
        return firsts.shift(-1, fill_value=total) - firsts

    return once[starts].with_columns(
        step=step.gather(starts), steps=sizes(starts, once.height), rows=sizes(first_rows, times.height)
    )


def _sparse_lengths(runs: pl.DataFrame, channel: Channel, context: ParseContext) -> dict[str, int]:
    """Interval lengths for owners with too few stamps to show one, taken from their earlier files."""
    sparse = runs.filter(pl.col("before").is_null())
    if sparse.is_empty():
        return {}
    earlier = context.stored_lengths(channel.series)
    usual = next(iter(runs["shown"].drop_nulls().mode().sort()), None) or context.setting("interval_minutes")
    lengths = {}
    groups = sparse.group_by("owner", maintain_order=True).agg(pl.col("step").drop_nulls(), pl.min("row"))
    for owner, steps, row in groups.rows():
        known, least = earlier.get(owner, usual), min(steps, default=None)
        if least in INTERVAL_LENGTHS and known in (None, least):
            lengths[owner] = least
        elif (
            known
            and least not in INTERVAL_LENGTHS
            and (owner in earlier or least is None or least % known == 0)
        ):
            lengths[owner] = known
        elif least is None:
            raise AmbiguousFormatError(
                f"one stamp of {quoted(owner)} shows no length of interval", row, interval_minutes=15
            )
        elif least in INTERVAL_LENGTHS:
            if not (given := context.format.get("interval_minutes")):
                cause = f"the few stamps of {quoted(owner)} are {least} minutes apart, where {known} is usual"
                raise AmbiguousFormatError(cause, row, interval_minutes=known)
            lengths[owner] = given
        else:
            raise AmbiguousFormatError(
                f"the stamps of {quoted(owner)} are at least {least:,} minutes apart, but an interval must "
                "divide an hour; export finer data, unless these are single intervals",
                row,
                interval_minutes=15,
            )
    return lengths


def _require_known_lengths(rows: pl.DataFrame) -> None:
    lengths = rows["minutes"]
    if lengths.min() == lengths.max() and lengths.min() in INTERVAL_LENGTHS:
        return
    if (odd := rows.filter(~pl.col("minutes").is_in(INTERVAL_LENGTHS))).height:
        raise UnreadableError(
            f"it has an interval of {odd['minutes'][0]:,} minutes, but an interval must divide an hour. "
            "Export hourly or finer data.",
            odd["row"][0],
        )


def _require_no_overlap(rows: pl.DataFrame) -> None:
    together = same_owner()
    if "issued" in rows.columns:
        rows = rows.sort("owner", "issued", "at")
        together &= pl.col("issued").eq_missing(pl.col("issued").shift(-1))
    elif rows["minutes"].min() == rows["minutes"].max():
        return
    overlaps = rows.with_columns(next=pl.col("row").shift(-1)).filter(
        together & (pl.col("at") + pl.col("minutes") > pl.col("at").shift(-1))
    )
    if overlaps.height:
        first = overlaps.row(0, named=True)
        cause = f"its interval of {first['minutes']} minutes overlaps that of row {first['next']}"
        raise UnreadableError(f"{cause}. Remove one, or state each row's interval_minutes.", first["row"])
