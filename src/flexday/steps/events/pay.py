"""Booking what the day's calls and limits earned, and what its energy cost."""

import numpy as np
import polars as pl

from flexday.calendar import Day
from flexday.profiles.screening import MAX_ESTIMATED_SHARE
from flexday.settings.events import Pay
from flexday.settlement import ledger
from flexday.settlement.pay import pay_per_mwh
from flexday.settlement.trust import level_of
from flexday.steps.outturn import read_metered
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import intervals_of, to_grid
from flexday.warehouse.store import View

CAPACITY_REFERENCES = ("capacity", "capacity_fee")


def remuneration(task: Task) -> Result:
    """Book the day's deliveries and limits, and close each month that has been settled to its end."""
    with task.reading() as view:
        rules = published(view, task.date).settings.pay
        calls, limits = read_measured_calls(view, task.day), _owed_for_limits(task, view)
    # The books are read whole: what has been booked counts, whenever that was.
    with task.site.warehouse.as_of() as view:
        latest = view.frame("SELECT max(day) FROM partitions WHERE asset = 'remuneration'").item()
        booked = view.frame(
            """SELECT * EXCLUDE (known_at) FROM remuneration WHERE day = $day OR reference NOT IN $capacity
               AND (last_day(day) >= last_day($day)
                    OR last_day(day) NOT IN (SELECT day FROM remuneration WHERE kind = 'netting'))""",
            day=task.date,
            capacity=list(CAPACITY_REFERENCES),
        )
        pending = read_pending(view)

    of_calls = booked.filter(~pl.col("reference").is_in(CAPACITY_REFERENCES))
    owed, settled_until = accruals(calls, task.day, rules), max(latest or task.date, task.date)
    for_calls = ledger.call_lines(owed, of_calls, pending, settled_until)
    for_limits = ledger.lines_to_book(limits, booked, ledger.KEY, ("delivered_kwh", "amount"))
    for_limits = for_limits.filter((pl.col("line") > 1) | (pl.col("amount") != 0) | pl.col("limited"))
    lines = pl.concat([for_calls, ledger.with_kind(for_limits, pl.col("reference"))], how="diagonal_relaxed")
    lines = lines.with_columns(pl.col("penalty").fill_null(0), pl.col("delivered_kwh").round(6))
    return Result({"remuneration": lines}, {"lines": lines.height, "amount": float(lines["amount"].sum())})


def read_pending(view: View) -> pl.DataFrame:
    """The `day`, `meter_id` and `reference` of each call whose delivery is not known."""
    return view.frame(
        """SELECT DISTINCT day, meter_id, event_id AS reference FROM calls
           ANTI JOIN (FROM deliveries WHERE delivered_kwh IS NOT NULL) USING (day, event_id, meter_id)"""
    )


def read_measured_calls(view: View, day: Day) -> pl.DataFrame:
    """The day's calls whose delivery is known, with what sets their price."""
    return view.frame(
        """SELECT day, meter_id, event_id AS reference, interval_start, requested_kw, bid_per_mwh,
                  requested_kwh, delivered_kwh, trust_results.rate, level
           FROM calls JOIN deliveries USING (day, event_id, meter_id)
           JOIN trust_results USING (day, event_id, meter_id) JOIN trust_rates USING (day, meter_id)
           WHERE day = $day ORDER BY ALL""",
        day=day.date,
    )


def accruals(calls: pl.DataFrame, day: Day, rules: Pay) -> pl.DataFrame:
    """What each of those events accrues to each customer.

    An event has one price, the mean over what was asked. So a statement's line can be checked by hand, and
    moving load between an event's dear and cheap intervals earns nothing.
    """
    by_group = rules.scheme in ("clustering", "classification")
    levels = calls["level"].to_numpy() if by_group else level_of(calls["rate"].to_numpy())
    by_level = pay_per_mwh(np.arange(1, 6), day.clock_hours, day.interval_hours, rules)
    price, asked_kw = pl.min_horizontal("price", "bid_per_mwh"), pl.col("requested_kw")
    events = (
        calls.with_columns(price=by_level[levels - 1, intervals_of(calls, day)])
        .group_by(ledger.KEY, maintain_order=True)
        .agg(
            pl.col("requested_kwh", "delivered_kwh").first().round(3),
            pay_per_mwh=((price * asked_kw).sum() / asked_kw.sum()).round(6).round(2),
        )
    )
    return ledger.accruals(events, rules.penalty_per_mwh)


def _owed_for_limits(task: Task, view: View) -> pl.DataFrame:
    return view.frame(
        """SELECT day, meter_id, 'capacity' AS reference, coalesce(delivered_kwh, 0) AS delivered_kwh, amount,
                  EXISTS (FROM capacity_limits WHERE day = $day AND meter_id = results.meter_id) AS limited
           FROM capacity_results AS results WHERE day = $day AND amount IS NOT NULL
           UNION ALL SELECT day, meter_id, 'capacity_fee', 0, -fee, false
           FROM capacity_results WHERE day = $day ORDER BY ALL""",
        day=task.date,
    )


def bills(task: Task) -> Result:
    """Bill each `price` customer at their published class's last prices, beside the flat price."""
    with task.reading() as view:
        flat_per_mwh = published(view, task.date).settings.tariff.flat_per_mwh
        customers = task.rows(view, "roster").filter(programme="price")
        prices = customers.select("meter_id", "feeder", "class_id").join(
            task.rows(view, "tariffs"), on=["feeder", "class_id"]
        )
        metered = read_metered(view, task.day, customers["meter_id"])
    with task.site.warehouse.as_of() as view:
        booked = task.rows(view, "bills")

    price_per_mwh = to_grid(prices, "price_per_mwh", customers["meter_id"], task.day, missing=flat_per_mwh)
    ready = ~np.isnan(metered.load_kw).any(axis=1) & (metered.estimated.mean(axis=1) <= MAX_ESTIMATED_SHARE)
    energy_kwh = metered.load_kw[ready] * task.day.interval_hours
    owed = (
        customers.filter(ready)
        .select("meter_id")
        .with_columns(
            energy_kwh=energy_kwh.sum(axis=1).round(6),
            amount=ledger.cents((energy_kwh * price_per_mwh[ready]).sum(axis=1) / 1000),
            flat_amount=ledger.cents((energy_kwh * flat_per_mwh).sum(axis=1) / 1000),
        )
    )
    lines = ledger.lines_to_book(owed, booked, ("meter_id",), ("energy_kwh", "amount", "flat_amount"))
    facts = {name: float(owed[name].sum()) for name in ("amount", "flat_amount")}
    return Result(
        {"bills": ledger.with_kind(lines, pl.lit("energy"))}, {**facts, "pending": int((~ready).sum())}
    )
