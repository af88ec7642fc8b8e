"""What called customers delivered, and what that does to their trust."""

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY
from flexday.settlement import trust as rates
from flexday.settlement.baselines import LOOKBACK_DAYS, BaselineCase, best_baseline
from flexday.steps.events.rating import occasion_at
from flexday.steps.outturn import read_metered
from flexday.steps.profiles.past import Past, read_past
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import to_grid, to_rows


def deliveries(task: Task) -> Result:
    """Estimate each called customer's baseline, and measure their delivery against it."""
    with task.reading() as view:
        calls = task.rows(view, "calls")
        if calls.is_empty():
            return Result()
        method = published(view, task.date).settings.events.baseline
        roster = task.rows(view, "roster").filter(pl.col("programme").is_in(["event", "none"]))
        meter_ids = roster["meter_id"]
        metered = read_metered(view, task.day, meter_ids)
        quiet_kw = _quiet_days(
            task, read_past(view, task.calendar, task.date - DAY, LOOKBACK_DAYS, meter_ids)
        )
        ordinary = meter_ids.is_in(
            task.rows(view, "profiles").filter(status="usable")["meter_id"].implode()
        ).to_numpy()

    measured_kw = np.where(metered.estimated > 0, np.nan, metered.load_kw)
    under_call = to_grid(calls, "requested_kw", meter_ids, task.day, missing=0.0) > 0
    hours, intervals, totals = task.day.interval_hours, [], []
    for (event_id,), event in calls.group_by("event_id", maintain_order=True):
        requested_kw = to_grid(event, "requested_kw", meter_ids, task.day, missing=0.0)
        asked = requested_kw > 0
        case = BaselineCase(
            quiet_kw=quiet_kw,
            today_kw=np.where(under_call, np.nan, measured_kw),
            window=np.asarray(asked.any(axis=0)),
            called=np.asarray(asked.any(axis=1)),
            controls=ordinary & ~under_call.any(axis=1),
            interval_hours=hours,
        )
        baseline = best_baseline(case, method)
        keys = meter_ids.to_frame().with_columns(event_id=pl.lit(event_id))
        intervals.append(
            to_rows(keys, task.day, baseline_kw=baseline.load_kw, actual_kw=measured_kw, asked=asked).filter(
                "asked"
            )
        )
        energy = {"baseline_kwh": baseline.load_kw, "actual_kwh": measured_kw, "requested_kwh": requested_kw}
        totals.append(
            keys.with_columns(
                **{name: np.where(asked, kw, 0).sum(axis=1) * hours for name, kw in energy.items()},
                noise_kwh=baseline.noise_kw * asked.sum(axis=1) * hours,
                method=pl.lit(baseline.method),
                placebo_error=baseline.group_error,
            ).filter(case.called)
        )

    rows = (
        pl.concat(totals)
        .fill_nan(None)
        .with_columns(delivered_kwh=pl.col("baseline_kwh") - pl.col("actual_kwh"))
    )
    facts = {name: float(rows[name].sum()) for name in ("requested_kwh", "delivered_kwh")}
    rows = rows.with_columns(quiet_days=None, stale=None, inflated=None, group_inflated=None)
    tables = {
        "baselines": pl.concat(intervals).fill_nan(None).with_columns(event_share=1.0),
        "deliveries": rows,
    }
    return Result(tables, {**facts, "pending": rows["delivered_kwh"].null_count()})


def _quiet_days(task: Task, past: Past) -> Floats:
    """[day, meter, interval] Like days with no call. A meter that has none falls back on days of any kind."""
    quiet = past.complete.known & ~past.called & ~past.implausible
    holiday = np.array([task.calendar.is_holiday(day) for day in past.days])
    like = quiet & ((past.complete.workdays == task.calendar.is_workday(task.date)) & ~holiday)[:, None]
    used = np.where(like.any(axis=0), like, quiet)
    return past.complete.without(~used).load_kw[used.any(axis=1)][:, :, task.day.slots]


def trust(task: Task) -> Result:
    """Update the trust rate of each customer whose delivery is known."""
    with task.reading() as view:
        weights = published(view, task.date).settings.trust
        rows = view.frame(
            """WITH events AS (SELECT event_id, quantile_disc(interval_start, 0.5) AS middle
                               FROM calls WHERE day = $day GROUP BY ALL)
               SELECT deliveries.*, history, rate, weight, middle
               FROM deliveries JOIN trust_rates USING (day, meter_id) JOIN events USING (event_id)
               WHERE day = $day AND delivered_kwh IS NOT NULL ORDER BY event_id, meter_id""",
            day=task.date,
        )
    if rows.is_empty():
        return Result()

    def column(name: str) -> Floats:
        return rows[name].to_numpy()

    response = rates.rate_of(column("delivered_kwh") / column("requested_kwh"))
    results = rows.select("event_id", "meter_id").with_columns(
        occasion=pl.Series([occasion_at(task, task.day.starts.index(middle)) for middle in rows["middle"]]),
        response=response,
        rate=rates.updated_rate(column("rate"), column("weight"), response, weights),
        result=rates.remembered_result(
            column("history"), response, column("requested_kwh"), column("noise_kwh")
        ),
    )
    return Result({"trust_results": results}, {"mean_response": float(response.mean())})
