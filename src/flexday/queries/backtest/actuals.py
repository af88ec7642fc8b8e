"""What a backtest reads of the live site: its customers and lines, and what it measured and assumed."""

from datetime import date

import polars as pl

from flexday.arrays import Floats
from flexday.warehouse.store import View


def read_all_customers(view: View) -> pl.DataFrame:
    return view.frame("FROM customers ORDER BY meter_id")


def read_lines_by_feeder(view: View) -> dict[str, pl.DataFrame]:
    lines = view.frame("FROM lines ORDER BY feeder, to_node")
    return {rows["feeder"][0]: rows for rows in lines.partition_by("feeder")}


def read_daily_deliveries_kwh(view: View) -> tuple[Floats, Floats]:
    """The [day] energy that was delivered and that was requested, over all measured calls."""
    rows = view.frame(
        """SELECT round(sum(delivered_kwh), 6) AS delivered, round(sum(requested_kwh), 6) AS requested
           FROM deliveries WHERE delivered_kwh IS NOT NULL GROUP BY day ORDER BY day"""
    )
    return rows["delivered"].to_numpy(), rows["requested"].to_numpy()


def read_mean_planned_elasticity(view: View) -> float | None:
    """The mean over the `price` customers in the newest plan; None if there are none."""
    mean: float | None = view.frame(
        """SELECT round(avg(planned_elasticity), 4) FROM elasticities JOIN roster USING (day, class_id)
           WHERE day = (SELECT max(day) FROM elasticities) AND programme = 'price'"""
    ).item()
    return mean


def count_corrections(view: View, first: date, last: date) -> int:
    """The number of values of these days that a later file corrected."""
    sql = "SELECT count(*) FROM corrections WHERE day BETWEEN $first AND $last"
    return int(view.frame(sql, first=first, last=last).item())
