"""A few prices to store and read back."""

from datetime import UTC, date, datetime

import polars as pl

from flexday.calendar import HOUR
from flexday.warehouse.tables.inputs import PRICES

DAY, MIDNIGHT = date(2024, 1, 1), datetime(2024, 1, 1, tzinfo=UTC)


def prices(*rows):
    """From (start in hours, minutes, price, known at in hours)."""
    return pl.DataFrame(
        [
            (DAY, "day_ahead", MIDNIGHT + start * HOUR, minutes, float(price), MIDNIGHT + known * HOUR)
            for start, minutes, price, known in rows
        ],
        ["day", "market", "interval_start", "interval_minutes", "price_per_mwh", "known_at"],
        orient="row",
    )


def store(warehouse, *rows):
    with warehouse.transaction() as transaction:
        return transaction.merge(PRICES, prices(*rows))


def seen(warehouse, hours=1000):
    with warehouse.as_of(MIDNIGHT + hours * HOUR) as view:
        return view.frame("FROM prices ORDER BY interval_start")["price_per_mwh"].to_list()
