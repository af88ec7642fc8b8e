"""Measuring called intervals against customer baseline loads, one event window at a time."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import Day
from flexday.reshape import positions
from flexday.settings import Settings
from flexday.settlement.baselines import BaselineCase
from flexday.settlement.placebo import settlement_baseline


@dataclass(frozen=True)
class BaselineDays:
    """The non-event days, oldest first, and then the delivery day, all on the delivery day's intervals."""

    ordinals: Ints
    """[day]"""
    load_kw: Floats
    """[day, meter, interval] NaN on days that a meter may not use, and today in calls and rebound."""
    actual_kw: Floats
    """[meter, interval] Today's load, where it was measured and not estimated."""
    control_kw: Floats
    """[day, interval] The mean load of the control group."""
    temperature_c: Floats
    """[day, interval]"""


def measure_intervals(
    day: Day, settings: Settings, baseline_days: BaselineDays, calls: pl.DataFrame, meter_ids: pl.Series
) -> pl.DataFrame:
    """Add its baseline and its reading to each called interval.

    `meter_ids` are the meters of `baseline_days`, in order.
    """
    requested_kw = pl.col("requested_kw")
    calls = calls.with_columns(
        meter=positions(calls["meter_id"], meter_ids),
        event_share=requested_kw / requested_kw.sum().over("meter_id", "interval"),
    )
    windows = _with_windows(calls).partition_by("first", "last")
    rows = pl.concat(_measured_window(day, settings, baseline_days, window) for window in windows)
    return rows.fill_nan(None).sort("event_id", "meter_id", "interval_start")


def delivery_totals(intervals: pl.DataFrame, interval_hours: float) -> pl.DataFrame:
    """Measured intervals summed by event and meter. An energy is null while an interval is unknown."""

    def energy_kwh(power_kw: pl.Expr) -> pl.Expr:
        return pl.when(power_kw.is_not_null().all()).then(power_kw.sum() * interval_hours).round(6)

    share = pl.col("event_share")
    return (
        intervals.group_by("event_id", "meter_id", maintain_order=True)
        .agg(
            pl.col("method", "placebo_error", "quiet_days").first(),
            pl.col("stale", "inflated", "group_inflated").any(),
            baseline_kwh=energy_kwh(share * pl.col("baseline_kw")).round(3),
            actual_kwh=energy_kwh(share * pl.col("actual_kw")),
            noise_kwh=energy_kwh(share * pl.col("noise_kw")),
            requested_kwh=energy_kwh(pl.col("requested_kw")),
        )
        .with_columns(delivered_kwh=(pl.col("baseline_kwh") - pl.col("actual_kwh")).round(6))
    )


def _with_windows(calls: pl.DataFrame) -> pl.DataFrame:
    """Add the `first` and `last` interval of each row's event window, a feeder's run of consecutive calls."""
    interval = pl.col("interval")
    runs = (
        calls.select("feeder", "interval")
        .unique()
        .sort("feeder", "interval")
        .with_columns(run=interval - pl.int_range(pl.len()))
        .with_columns(first=interval.min().over("feeder", "run"), last=interval.max().over("feeder", "run"))
    )
    return calls.join(runs, on=["feeder", "interval"], maintain_order="left")


def _measured_window(
    day: Day, settings: Settings, baseline_days: BaselineDays, calls: pl.DataFrame
) -> pl.DataFrame:
    """The calls of one event window, with the baseline that is chosen for that window."""
    rules, first, interval = settings.baselines, calls["first"][0], calls["interval"].to_numpy()
    meters, row = np.unique(calls["meter"].to_numpy(), return_inverse=True)
    hours_ahead = (first - np.arange(calls["last"][0] + 1)) * day.interval_hours
    used = np.flatnonzero(hours_ahead <= max(*rules.adjustment_hours, *rules.long_high_adjustment_hours))
    case = BaselineCase(
        baseline_days.load_kw[:, :, used[0] : used[-1] + 1][:, meters],
        baseline_days.control_kw[:, used],
        baseline_days.temperature_c[:, used],
        baseline_days.ordinals,
        hours_ahead[used],
        used >= first,
        rules,
    )
    baseline, flags = settlement_baseline(case, settings.events.baseline)
    return calls.with_columns(
        baseline_kw=baseline.load_kw[row, interval - first].round(6),
        actual_kw=baseline_days.actual_kw[meters[row], interval],
        noise_kw=baseline.noise_kw[row],
        method=pl.lit(baseline.method),
        placebo_error=round(baseline.group_error, 6),
        quiet_days=flags.quiet_days[row],
        stale=flags.stale[row],
        inflated=flags.inflated[row],
        group_inflated=flags.group_inflated,
    )
