"""Booking what the day's calls earned and what its energy cost."""

from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.profiles.screening import MAX_ESTIMATED_SHARE
from flexday.settlement.ledger import lines_to_book
from flexday.settlement.pay import pay_per_mwh, period_pay, to_cents
from flexday.settlement.trust import level_of
from flexday.steps.outturn import read_metered
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import intervals_of, to_grid

MONEY = pl.Decimal(18, 2)
LEDGER_KEY = ("day", "meter_id", "reference")


def remuneration(task: Task) -> Result:
    """Accrue pay for the day's deliveries, and close each month that has been settled to its end."""
    with task.reading() as view:
        prices = published(view, task.date).settings.pay
        rows = view.frame(
            """SELECT day, meter_id, event_id AS reference, interval_start, rate,
                      baseline_kw - actual_kw AS delivered_kw
               FROM baselines JOIN trust_results USING (day, event_id, meter_id)
               WHERE day = $day ORDER BY ALL""",
            day=task.date,
        )
    # The books are read whole: what has been booked counts, whenever that was.
    with task.site.warehouse.as_of() as view:
        latest = (
            view.frame("SELECT max(day) FROM partitions WHERE asset = 'remuneration'").item() or task.date
        )
        booked = view.frame(
            """SELECT * EXCLUDE (known_at) FROM remuneration WHERE last_day(day) >= last_day($day)
               OR last_day(day) NOT IN (SELECT day FROM remuneration WHERE kind = 'netting')""",
            day=task.date,
        )

    by_level = pay_per_mwh(np.arange(1, 6), task.day.clock_hours, task.day.interval_hours, prices)
    price = by_level[level_of(rows["rate"].to_numpy()) - 1, intervals_of(rows, task.day)]
    owed = (
        rows.with_columns(delivered_kwh=pl.col("delivered_kw") * task.day.interval_hours)
        .with_columns(amount=pl.col("delivered_kwh") * price / 1000)
        .group_by(LEDGER_KEY, maintain_order=True)
        .agg(pl.col("delivered_kwh").sum().round(6), pl.col("amount").sum())
    )
    owed = owed.with_columns(amount=_cents(owed["amount"].to_numpy()))
    accruals = _with_kind(lines_to_book(owed, booked, LEDGER_KEY, ("delivered_kwh", "amount")), "delivery")
    books = pl.concat([booked, accruals], how="diagonal_relaxed")
    lines = pl.concat([accruals, *_closing_lines(books, max(latest, task.date))], how="diagonal_relaxed")
    return Result(
        {"remuneration": lines.with_columns(penalty=None, pay_per_mwh=None)},
        {"lines": lines.height, "amount": float(lines["amount"].sum())},
    )


def _closing_lines(books: pl.DataFrame, settled_until: date) -> list[pl.DataFrame]:
    """For each month that is over, the lines that bring each customer's accruals to their final pay."""
    accrued = (
        books.filter(pl.col("kind") != "netting")
        .with_columns(pl.col("day").dt.month_end(), reference=pl.col("day").dt.strftime("%Y-%m"))
        .filter(pl.col("day") <= settled_until)
        .group_by(LEDGER_KEY)
        .agg(pl.col("delivered_kwh").sum().round(6), pl.col("amount").sum())
        .sort(LEDGER_KEY)
    )
    lines = []
    for month in accrued.partition_by("day"):
        final = pl.Series(
            period_pay(month["delivered_kwh"].to_numpy(), month["amount"].to_list()), dtype=MONEY
        )
        owed = month.with_columns(amount=final - pl.col("amount"), delivered_kwh=0.0, kind=pl.lit("netting"))
        lines.append(lines_to_book(owed, books, LEDGER_KEY, ("amount",)))
    return lines


def bills(task: Task) -> Result:
    """Bill each `price` customer at their published class's last prices, beside the flat price."""
    with task.reading() as view:
        flat_per_mwh = published(view, task.date).settings.tariff.flat_per_mwh
        customers = task.rows(view, "roster").filter(programme="price")
        prices = customers.join(task.rows(view, "tariffs"), on=["feeder", "class_id"])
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
            amount=_cents((energy_kwh * price_per_mwh[ready]).sum(axis=1) / 1000),
            flat_amount=_cents((energy_kwh * flat_per_mwh).sum(axis=1) / 1000),
        )
    )
    lines = _with_kind(
        lines_to_book(owed, booked, ("meter_id",), ("energy_kwh", "amount", "flat_amount")), "energy"
    )
    facts = {name: float(owed[name].sum()) for name in ("amount", "flat_amount")}
    return Result({"bills": lines}, {**facts, "pending": int((~ready).sum())})


def _cents(amounts: Floats) -> pl.Series:
    return pl.Series([to_cents(amount) for amount in amounts], dtype=MONEY)


def _with_kind(lines: pl.DataFrame, first: str) -> pl.DataFrame:
    return lines.with_columns(kind=pl.when(line=1).then(pl.lit(first)).otherwise(pl.lit("adjustment")))
