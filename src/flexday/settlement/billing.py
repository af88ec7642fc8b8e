"""Energy bills at the dynamic tariff, beside what the flat price would have cost."""

import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.reshape import to_grid
from flexday.settlement import ledger


def energy_bills(
    day: Day, customers: pl.DataFrame, load_kw: Floats, tariffs: pl.DataFrame, flat_per_mwh: float
) -> pl.DataFrame:
    """Each customer's `energy_kwh`, `amount` and `flat_amount`, from their [meter, interval] net load.

    `customers` are rows of `roster`. One whose class has no rows in `tariffs` pays the flat price.
    """
    prices = customers.select("meter_id", "feeder", "class_id").join(tariffs, on=["feeder", "class_id"])
    price_per_mwh = to_grid(prices, "price_per_mwh", customers["meter_id"], day, missing=flat_per_mwh)
    energy_kwh = load_kw * day.interval_hours
    return customers.select("meter_id").with_columns(
        energy_kwh=energy_kwh.sum(axis=1).round(6),
        amount=ledger.cents((energy_kwh * price_per_mwh).sum(axis=1) / 1000),
        flat_amount=ledger.cents((energy_kwh * flat_per_mwh).sum(axis=1) / 1000),
    )


def bill_lines(owed: pl.DataFrame, booked: pl.DataFrame) -> pl.DataFrame:
    """The lines to append to the day's `booked` bills so that they sum to those `owed`."""
    lines = ledger.lines_to_book(owed, booked, ("meter_id",), ("energy_kwh", "amount", "flat_amount"))
    return ledger.with_kind(lines, pl.lit("energy"))
