"""Statements that rewrite history. They are for a backtest's scratch copy, never for a live warehouse."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from flexday.calendar import Day
from flexday.warehouse.schema import Table
from flexday.warehouse.store import View
from flexday.warehouse.tables.inputs import PRODUCTION
from flexday.warehouse.versions import Transaction


def delete_partitions(
    transaction: Transaction, assets: list[str], tables: Iterable[Table], first: date
) -> None:
    """Delete the tables' rows and the assets' partitions from `first` on, as if never stored."""
    for table in tables:
        transaction.connection.execute(f"DELETE FROM history.{table.name} WHERE day >= ?", [first])
    transaction.connection.execute("DELETE FROM partitions WHERE day >= ? AND asset IN ?", [first, assets])


def clear_programmes(transaction: Transaction) -> None:
    """Put every customer in the programme `none`, in every version of `customers`."""
    transaction.connection.execute("UPDATE history.customers SET programme = 'none'")


def replace_production_forecast(transaction: Transaction, day: date, rows: pl.DataFrame) -> None:
    """Make `rows` the only production forecast that there ever was for the day."""
    transaction.connection.execute(
        "DELETE FROM history.production WHERE day = ? AND series = 'forecast'", [day]
    )
    transaction.merge(PRODUCTION, rows)


def locate_readings(view: View, day: Day, meter_ids: pl.Series) -> pl.DataFrame:
    """Every version of these meters' readings of a day: its row `id` and its minutes within the day."""
    return view.frame(
        """SELECT rowid AS id, meter_id, (epoch(interval_start) - $start) / 60 AS start_minute,
                  start_minute + interval_minutes AS end_minute
           FROM history.readings WHERE day = $day AND meter_id IN (SELECT unnest($meters::VARCHAR[]))""",
        start=day.start.timestamp(),
        day=day.date,
        meters=meter_ids.to_list(),
    )


def add_to_readings(transaction: Transaction, day: date, added: pl.DataFrame) -> None:
    """Add `kwh` of net import to each row whose `id` came from `locate_readings`."""
    transaction.connection.register("added", added.to_arrow())
    transaction.connection.execute(
        """UPDATE history.readings SET import_kwh = greatest(import_kwh - export_kwh + kwh, 0),
                                       export_kwh = greatest(export_kwh - import_kwh - kwh, 0)
           FROM added WHERE day = ? AND readings.rowid = id""",
        [day],
    )
