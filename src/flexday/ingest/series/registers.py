"""Cumulative registers: from reads of a counter to the energy between them."""

import polars as pl

from flexday.ingest.parsing import clock
from flexday.ingest.parsing.channels import Channel, quality, same_owner
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError, quoted
from flexday.ingest.parsing.format import INTERVAL_LENGTHS
from flexday.ingest.series.gaps import LONGEST_ESTIMATED_MINUTES
from flexday.ingest.series.intervals import deduplicate_times, drop_off_grid

_REACH = LONGEST_ESTIMATED_MINUTES + 60


def register_energy(channel: Channel, label: str, context: ParseContext) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Difference a register's reads into energy per interval.

    Also returns each owner's first and last read, from which the neighbouring files count on.
    """
    reads = _snapped(
        deduplicate_times(channel.rows.drop("issued", "minutes", strict=False), context), channel, context
    )
    edges = reads.filter(~same_owner() | ~same_owner(-1)).select("owner", "at", "value", label=pl.lit(label))
    reads = _without_glitches(_with_neighbours(reads, label, context), context)
    value, span, minutes = pl.col("value"), pl.col("span"), pl.col("minutes")
    spans = reads.with_columns(
        pl.col("row").shift(-1),
        value=value.shift(-1) - value,
        span=pl.col("at").shift(-1) - pl.col("at"),
        quality=pl.max_horizontal(pl.col("quality").to_physical(), pl.col("quality").shift(-1).to_physical()),
    ).filter(same_owner())
    context.flag("reset", spans.filter(value < 0), "Register resets, across which the energy is not known")
    spans = spans.filter((value >= 0) & (span - minutes <= LONGEST_ESTIMATED_MINUTES))
    context.flag(
        "register_gap", spans.filter(span > minutes), "Missing reads, over which the energy is spread evenly"
    )
    read_quality = pl.col("quality").cast(pl.UInt8).cat.to(reads["quality"].dtype)
    energy = spans.with_columns(
        at=pl.int_ranges("at", pl.col("at") + span, minutes, dtype=pl.Int32),
        value=(value * minutes / span).round(9),
        quality=pl.when(span > minutes).then(quality("estimated")).otherwise(read_quality),
    )
    return energy.explode("at").drop("span"), edges


def _snapped(reads: pl.DataFrame, channel: Channel, context: ParseContext) -> pl.DataFrame:
    """Move each read to the nearest interval boundary, if within a tenth of an interval or a minute."""
    steps = reads.with_columns(step=pl.when(same_owner(-1)).then(pl.col("at").diff()))
    usual = steps.group_by("owner").agg(pl.col("step").quantile(0.25, "lower"), pl.min("row")).sort("row")
    earlier = context.stored_lengths(channel.series)
    lengths = {}
    for owner, step, row in usual.rows():
        if step and step > _REACH:
            cause = f"the reads of {quoted(owner)} are {step:,} minutes apart. Export hourly or finer data."
            raise UnreadableError(cause, row)
        step = step or earlier.get(owner, 60)
        # Reads that come a little early or late shorten some steps, so only the common lengths compete.
        shown = (
            step
            if step in INTERVAL_LENGTHS[:5]
            else min((10, 15, 20, 30, 60), key=lambda n: abs(n - 0.5 - step))
        )
        lengths[owner] = context.format.get("interval_minutes") or shown
    phase = clock.grid_phase(reads["at"][0], context.timezone)
    at, minutes = pl.col("at"), pl.col("minutes")
    reads = reads.drop_nulls("value").with_columns(
        minutes=pl.col("owner").replace_strict(lengths, return_dtype=pl.Int32)
    )
    reads = reads.with_columns(late=(at + phase + minutes // 2) % minutes - minutes // 2)
    reads = drop_off_grid(reads, pl.col("late").abs() <= (minutes // 10).clip(1), context)
    nearest = reads.with_columns(at=at - pl.col("late")).sort("owner", "at", pl.col("late").abs())
    return nearest.unique(["owner", "at"], keep="first", maintain_order=True).drop("late")


def _with_neighbours(reads: pl.DataFrame, label: str, context: ParseContext) -> pl.DataFrame:
    """Add the stored reads just before and after the file, so that no interval is lost between two files."""
    if context.stored is None or reads.is_empty():
        return reads
    at = pl.col("at")
    spans = reads.group_by("owner").agg(pl.first("minutes", "row"), first=at.min(), last=at.max())
    first, last = reads.select(first=at.min() - _REACH, last=at.max() + _REACH).row(0)
    stored = context.stored.register_reads(label, first, last).cast(
        {"owner": reads["owner"].dtype}, strict=False
    )
    near = stored.join(spans, on="owner").filter((pl.col("first") - at) % pl.col("minutes") == 0).sort("at")
    before = near.filter(at < pl.col("first")).unique("owner", keep="last")
    after = near.filter(at > pl.col("last")).unique("owner", keep="first")
    neighbours = pl.concat([before, after]).with_columns(quality=quality("measured")).select(reads.columns)
    return pl.concat([reads, neighbours]).sort("owner", "at")


def _without_glitches(reads: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    """Drop outlying reads such as the 0 in 500, 0, 502, where the jump back would look like consumption."""
    value = pl.col("value")
    reads = reads.with_columns(run=pl.struct("owner", "value").rle_id())
    levels = reads.unique("run", keep="first", maintain_order=True)
    before, after = value.shift(), value.shift(-1)
    stray = same_owner() & same_owner(-1) & (after >= before) & ~value.is_between(before, after)
    # A fall could be due to the read before it or after it. The larger outlier is dropped.
    distance = pl.when(stray).then(
        pl.max_horizontal(before - value, value - after) + (value - (before + after) / 2).abs()
    )
    levels = levels.with_columns(distance=distance.fill_null(0))
    worst = pl.col("distance") > pl.max_horizontal(
        pl.col("distance").shift(), pl.col("distance").shift(-1), 0
    )
    glitch = pl.col("run").is_in(levels.filter(worst)["run"].implode())
    context.flag(
        "register_glitch", reads.filter(glitch), "Reads that leave the count and come back, left out"
    )
    return reads.filter(~glitch).drop("run")
