"""Temperatures, which are instantaneous values and may come at irregular times."""

from dataclasses import replace

import polars as pl

from flexday.ingest.parsing import clock
from flexday.ingest.parsing.channels import Channel, quality
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.format import INTERVAL_LENGTHS
from flexday.ingest.parsing.rules import refuse
from flexday.ingest.series.intervals import deduplicate_times, regular_intervals

COLDEST_C, HOTTEST_C = -70, 60
LONGEST_STEP_MINUTES = 6 * 60
"""Forecasts come at steps of up to six hours. A longer one is a gap."""


def temperatures(channel: Channel, context: ParseContext) -> pl.DataFrame:
    """Check a channel of temperatures. Sparse or irregular values are interpolated to full hours."""
    value = pl.col("value")
    cause = "{value} °C is no temperature of the air. Correct it, or check the unit."
    refuse(channel.rows, ~value.is_between(COLDEST_C, HOTTEST_C), cause)
    rows = deduplicate_times(channel.rows, context)
    phase = clock.grid_phase(rows["at"][0], context.timezone)
    issue = ["issued"] if "issued" in rows else ["owner"]
    steps = rows.select(step=pl.col("at").diff().over(issue), at=pl.col("at") + phase).drop_nulls()
    regular = steps.filter(pl.col("step").is_in(INTERVAL_LENGTHS), pl.col("at") % pl.col("step") == 0)
    stated = "minutes" in rows or "interval_minutes" in context.format.file
    if stated or steps.is_empty() or regular.height >= 0.95 * steps.height:
        return regular_intervals(replace(channel, rows=rows), context)
    context.assumptions.append(
        "Temperatures were interpolated to full hours, across steps of up to six hours."
    )
    return _hourly(rows.drop_nulls("value"), issue, phase, measured=channel.series == "actual")


def _hourly(rows: pl.DataFrame, issue: list[str], phase: int, *, measured: bool) -> pl.DataFrame:
    at, hour, later = pl.col("at"), pl.col("hour"), pl.col("next_at")
    first = at + -(at + phase) % 60
    rows = rows.sort(*issue, "at").with_columns(
        pl.col("at", "value").shift(-1).over(issue).name.prefix("next_")
    )
    end = pl.when(later - at <= LONGEST_STEP_MINUTES).then(later).otherwise(at + 1)
    rows = (
        rows.with_columns(hour=pl.int_ranges(first, end, 60, dtype=pl.Int32))
        .explode("hour")
        .drop_nulls("hour")
    )
    between = hour > at
    rise = pl.when(between).then((pl.col("next_value") - pl.col("value")) * (hour - at) / (later - at))
    known = pl.col("^issued$")
    if measured:
        # A value between two observations is not known before the later of them.
        known = pl.max_horizontal(known, pl.when(between).then(later).otherwise(at)).alias("issued")
    return rows.select(
        *("owner", "row", known),
        at=hour,
        minutes=pl.lit(60, pl.Int32),
        value=(pl.col("value") + rise.fill_null(0)).round(6),
        quality=quality("measured"),
    ).sort("at", maintain_order=True)
