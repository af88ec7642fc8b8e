"""Turning a file's channels into checked series, in the units that are stored."""

from dataclasses import dataclass

import polars as pl

from flexday.ingest.parsing import clock
from flexday.ingest.parsing.channels import QUALITY, Channel, quality, same_owner
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError
from flexday.ingest.series.gaps import ENERGIES, flag_gaps
from flexday.ingest.series.intervals import regular_intervals
from flexday.ingest.series.registers import register_energy
from flexday.ingest.series.temperatures import temperatures

READINGS = "readings"
IMPOSSIBLE_KW = 1e6
"""No customer of a distribution grid draws a gigawatt; such a value is a meter's code for a fault."""
SPIKE_KW = 20
SPIKE_RATIO = 10
"""A spike is above SPIKE_KW and this many times both its neighbours and its meter's mean."""


@dataclass(frozen=True)
class ParsedSeries:
    """The checked time series of one part of a file."""

    frames: dict[str, pl.DataFrame]
    """By market, by forecast and actual, or under READINGS: owner, at, minutes, quality, perhaps issued, and
    `value`. Readings have import_kwh and export_kwh instead, null for a direction the file lacks."""
    register_edges: list[pl.DataFrame]


def checked_series(channels: list[Channel], context: ParseContext) -> ParsedSeries:
    """Make each channel regular, convert between energy and power, and add up a meter's channels."""
    edges: list[pl.DataFrame] = []
    found: list[tuple[str, pl.DataFrame]] = []
    for channel in channels:
        if channel.rows["value"].null_count() == channel.rows.height:
            continue
        if channel.measure == "register":
            label = f"{channel.series} {sum(name == channel.series for name, _ in found) + 1}"
            rows, ends = register_energy(channel, label, context)
            edges.append(ends)
        elif channel.measure == "temperature":
            rows = temperatures(channel, context)
        else:
            rows = regular_intervals(channel, context)
        value, hours = pl.col("value"), pl.col("minutes") / 60
        if context.series.measure == "energy" and channel.measure == "power":
            rows = rows.with_columns(value * hours)
        elif context.series.measure == "power" and channel.measure != "power":
            rows = rows.with_columns(value / hours)
        found.append((channel.series, rows))
    if not found:
        raise UnreadableError("it has no values. Remove it, or export it again.")
    frames = {READINGS: _readings(found, context)} if context.series.metered else dict(found)
    for rows in frames.values():
        flag_gaps(rows, context)
        if context.series.check:
            context.series.check(rows)
    return ParsedSeries({name: rows.drop("row") for name, rows in frames.items()}, edges)


def _readings(channels: list[tuple[str, pl.DataFrame]], context: ParseContext) -> pl.DataFrame:
    parts = [_split_by_direction(series, rows, context) for series, rows in channels]
    times = [name for name in ("owner", "at", "minutes", "issued") if name in parts[0].columns]
    if len(parts) == 1:
        rows = parts[0]
    elif all(part.select(times).equals(parts[0].select(times)) for part in parts[1:]):
        rows = parts[0].with_columns(
            **{name: _sum_of_known([part[name] for part in parts]) for name in ENERGIES},
            quality=pl.max_horizontal(part["quality"].to_physical() for part in parts).cat.to(QUALITY),
        )
    else:
        rows = _sum_unaligned(pl.concat(parts), context)
    return _flag_outliers(rows, context)


def _split_by_direction(series: str, rows: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    """Replace `value` by import_kwh and export_kwh. A negative value counts for the opposite direction."""
    value = pl.col("value")
    negative = rows["value"].lt(0).any()
    if series == "export" and negative and not rows["value"].gt(0).any():
        context.warn("negative_export", "Export is written with a minus sign, which was dropped.")
        rows, negative = rows.with_columns(value.abs()), False
    this_way, other_way = reversed(ENERGIES) if series == "export" else ENERGIES
    silence = pl.lit(0.0 if series == "net" else None, pl.Float64)
    if not negative:
        return rows.with_columns(**{this_way: value, other_way: silence}).select(
            pl.exclude("value", *ENERGIES), *ENERGIES
        )
    if series != "net":
        context.flag(
            "negative", rows.filter(value < 0), f"Negative values of {series}, read as the other direction"
        )
    split = {this_way: value.clip(0), other_way: pl.when(value < 0).then(-value).otherwise(0.0)}
    return rows.with_columns(**split).select(pl.exclude("value", *ENERGIES), *ENERGIES)


def _sum_of_known(columns: list[pl.Series]) -> pl.Series:
    known = [column for column in columns if not column.has_nulls()]
    return sum(known[1:], known[0]) if known else columns[0]


def _sum_unaligned(rows: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    """Add up channels whose stamps differ, at the longest interval length that each hour has."""
    at, minutes, meter_day = pl.col("at"), pl.col("minutes"), ("owner", "day")
    rows = rows.with_columns(day=clock.local_days(rows["at"], context.timezone), length=minutes)
    phase = clock.grid_phase(rows["at"][0], context.timezone)
    if rows["minutes"].n_unique() > 1:
        hour = ("owner", (at + phase) // 60)
        rows = rows.with_columns(length=minutes.max().over(hour))
        rows = rows.with_columns(
            length=pl.when((pl.col("length") % minutes == 0).all().over(hour)).then("length").otherwise(60)
        )
    length = pl.col("length")
    added = rows.group_by(
        *meter_day, at - (at + phase) % length, *rows.select(pl.col("^issued$")).columns
    ).agg(
        *(pl.when(pl.col(name).count() > 0).then(pl.sum(name)) for name in ENERGIES),
        pl.min("row"),
        minutes=length.first(),
        quality=pl.col("quality").to_physical().max(),
        covered=minutes.filter(pl.col("import_kwh").is_not_null()).sum() / length.first(),
    )
    partial = pl.col("covered") < pl.col("covered").max().over(meter_day)
    # A zero export says nothing of the import, so on its own it must not hide a gap.
    added = added.filter(~(partial & (pl.col("covered") == 0) & (pl.col("export_kwh") == 0))).sort(
        "owner", "at"
    )
    context.flag("partial", added.filter(partial), "Intervals that lack an import channel")
    worst = pl.when(partial).then(quality("partial")).otherwise(pl.col("quality").cat.to(QUALITY))
    return added.with_columns(quality=worst).drop("day", "covered")


def _flag_outliers(rows: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    """Report estimates and spikes, and mark impossible values as `implausible`. No value is changed."""
    context.flag("estimated", rows.filter(pl.col("quality") == "estimated"), "Readings marked as estimates")
    largest, shortest = rows.select(pl.max_horizontal(pl.max(*ENERGIES), 0), pl.min("minutes")).row(0)
    if rows.is_empty() or largest * 60 / shortest <= SPIKE_KW:
        return rows
    kw = pl.col("kw")
    power = rows.with_columns(kw=pl.max_horizontal(*ENERGIES) * 60 / pl.col("minutes"))
    around = pl.max_horizontal(pl.when(same_owner(side)).then(kw.shift(-side)) for side in (-1, 1))
    peaks = power.filter((kw > SPIKE_KW) & (kw > SPIKE_RATIO * around) & (kw < IMPOSSIBLE_KW))
    if peaks.height:
        others = (kw.sum() - kw.max()) / (pl.len() - 1)
        spikes = peaks.join(power.group_by("owner").agg(mean=others), on="owner").filter(
            kw > SPIKE_RATIO * pl.col("mean")
        )
        context.flag("spike", spikes, "Spikes, kept as measured")
    impossible = power["kw"] >= IMPOSSIBLE_KW
    context.flag("implausible", rows.filter(impossible), "Values of a gigawatt or more, not to be paid on")
    return rows.with_columns(quality=pl.when(impossible).then(quality("implausible")).otherwise("quality"))
