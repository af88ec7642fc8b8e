"""What called customers delivered, and what that does to their trust."""

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.settings import Settings
from flexday.settlement import trust as rates
from flexday.settlement.baselines import BaselineCase
from flexday.settlement.placebo import measured
from flexday.steps.events.quiet import QuietDays, read_quiet_days
from flexday.steps.events.rating import occasion_at, read_results
from flexday.steps.outturn import read_temperature
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import intervals_of, positions


def deliveries(task: Task) -> Result:
    """Estimate each called customer's baseline, and measure their delivery against it."""
    if (intervals := measured_calls(task, len(task.day))).is_empty():
        return Result()

    def energy_kwh(power_kw: pl.Expr) -> pl.Expr:
        return pl.when(power_kw.is_not_null().all()).then(power_kw.sum() * task.day.interval_hours).round(6)

    share = pl.col("event_share")
    rows = (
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
    facts = {name: float(rows[name].sum()) for name in ("requested_kwh", "delivered_kwh")}
    facts["pending"] = rows["delivered_kwh"].null_count()
    return Result({"baselines": intervals, "deliveries": rows}, facts)


def measured_calls(task: Task, until: int) -> pl.DataFrame:
    """A row for each event, meter and interval called before `until`, with its baseline and its reading.

    A meter has one baseline in an interval, and events that overlap share it as they share the request.
    """
    with task.reading() as view:
        calls = view.frame(
            """SELECT event_id, meter_id, feeder, interval_start, round(sum(requested_kw), 9) AS requested_kw
               FROM calls JOIN roster USING (day, meter_id) WHERE day = $day GROUP BY ALL ORDER BY ALL""",
            day=task.date,
        )
        calls = calls.with_columns(interval=intervals_of(calls, task.day)).filter(pl.col("interval") < until)
        if calls.is_empty():
            return calls
        settings, meter_ids = published(view, task.date).settings, calls["meter_id"].unique().sort()
        quiet = read_quiet_days(task, view, meter_ids, settings.baselines.least_controls)

    requested_kw = pl.col("requested_kw")
    calls = calls.with_columns(
        meter=positions(calls["meter_id"], meter_ids),
        event_share=requested_kw / requested_kw.sum().over("meter_id", "interval"),
    )
    windows = _with_windows(calls).partition_by("first", "last")
    rows = pl.concat(_measured_window(task, settings, quiet, window) for window in windows)
    return rows.fill_nan(None).sort("event_id", "meter_id", "interval_start")


def _with_windows(calls: pl.DataFrame) -> pl.DataFrame:
    """Add the `first` and `last` interval of the unbroken run of calls on the feeder that each row is in."""
    interval = pl.col("interval")
    runs = (
        calls.select("feeder", "interval")
        .unique()
        .sort("feeder", "interval")
        .with_columns(run=interval - pl.int_range(pl.len()))
        .with_columns(first=interval.min().over("feeder", "run"), last=interval.max().over("feeder", "run"))
    )
    return calls.join(runs, on=["feeder", "interval"], maintain_order="left")


def _measured_window(task: Task, settings: Settings, quiet: QuietDays, calls: pl.DataFrame) -> pl.DataFrame:
    rules, first, interval = settings.baselines, calls["first"][0], calls["interval"].to_numpy()
    meters, row = np.unique(calls["meter"].to_numpy(), return_inverse=True)
    hours_ahead = (first - np.arange(calls["last"][0] + 1)) * task.day.interval_hours
    used = np.flatnonzero(hours_ahead <= max(*rules.adjustment_hours, *rules.long_high_adjustment_hours))
    case = BaselineCase(
        quiet.load_kw[:, :, used[0] : used[-1] + 1][:, meters],
        quiet.control_kw[:, used],
        quiet.temperature_c[:, used],
        quiet.ordinals,
        hours_ahead[used],
        used >= first,
        rules,
    )
    baseline, doubts = measured(case, settings.events.baseline)
    return calls.with_columns(
        baseline_kw=baseline.load_kw[row, interval - first].round(6),
        actual_kw=quiet.actual_kw[meters[row], interval],
        noise_kw=baseline.noise_kw[row],
        method=pl.lit(baseline.method),
        placebo_error=round(baseline.group_error, 6),
        quiet_days=doubts.quiet_days[row],
        stale=doubts.stale[row],
        inflated=doubts.inflated[row],
        group_inflated=doubts.group_inflated,
    )


def trust(task: Task) -> Result:
    """Update the trust rate of each customer whose delivery is known."""
    with task.reading() as view:
        rows = view.frame(
            """WITH middles AS (SELECT event_id, quantile_disc(interval_start, 0.5) AS interval_start
                                FROM calls WHERE day = $day GROUP BY ALL)
               SELECT deliveries.*, rate, weight, interval_start
               FROM deliveries JOIN trust_rates USING (day, meter_id) JOIN middles USING (event_id)
               WHERE day = $day AND delivered_kwh IS NOT NULL ORDER BY event_id, meter_id""",
            day=task.date,
        )
        if rows.is_empty():
            return Result()
        rules, temperature_c = published(view, task.date).settings.trust, read_temperature(view, task.day)
        earlier = read_results(task, view)

    def column(name: str) -> Floats:
        return rows[name].to_numpy()

    occasions = pl.Series([occasion_at(task, at, temperature_c, rules) for at in range(len(task.day))])
    response = rates.rate_of(column("delivered_kwh") / column("requested_kwh"))
    share = rates.expected_shares(pl.concat([earlier, rows], how="diagonal_relaxed"), rows["meter_id"])
    results = rows.select("event_id", "meter_id").with_columns(
        occasion=occasions.gather(intervals_of(rows, task.day)),
        response=response,
        rate=rates.updated_rate(column("rate"), column("weight"), response, rules),
        result=rates.remembered_result(share, response, column("requested_kwh"), column("noise_kwh")),
    )
    return Result({"trust_results": results}, {"mean_response": float(response.mean())})
