"""Reads over many settled days, for `flexday margins` and `pay-schemes`."""

from datetime import date

import polars as pl

from flexday.warehouse.store import View


def read_recent_node_errors(view: View, days: int) -> pl.DataFrame:
    """The rows of `node_errors` for the last `days` days up to its newest."""
    return view.frame("FROM node_errors WHERE day > (SELECT max(day) FROM node_errors) - $days", days=days)


def read_days_with_deliveries(view: View, month_end: date) -> list[date]:
    """The days of a month on which the response to a call was measured."""
    return view.frame(
        "SELECT DISTINCT day FROM trust_results WHERE last_day(day) = $end ORDER BY day", end=month_end
    )["day"].to_list()


def read_rated_meters(view: View, day: date) -> pl.Series:
    """The meters that had a trust rate in a day's plan."""
    return view.frame("SELECT meter_id FROM trust_rates WHERE day = $day ORDER BY 1", day=day)["meter_id"]
