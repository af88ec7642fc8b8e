"""Billing `price` customers for the day's energy."""

import numpy as np
import polars as pl

from flexday.profiles.screening import MAX_ESTIMATED_SHARE
from flexday.settlement import ledger
from flexday.steps.outturn import read_metered
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import to_grid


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
