"""The shrinking horizon of the MPC: which intervals of the day may still be changed."""

from datetime import timedelta

import polars as pl

from flexday.pipeline.context import DayContext
from flexday.queries.day_view import DayView
from flexday.reshape import Tables


def intervals_begun(context: DayContext) -> int:
    """The number of the day's intervals that have started by the context's moment."""
    return sum(start <= context.moment for start in context.day.starts)


def prices_fixed(context: DayContext) -> int:
    """The number of intervals that can no longer change: those begun, and those in the notice period."""
    notice = timedelta(minutes=context.settings.intraday.notice_minutes)
    return max(intervals_begun(context), sum(start < context.moment + notice for start in context.day.starts))


def from_now_on(view: DayView, tables: Tables) -> Tables:
    """Each table with its new rows for future intervals, and its stored rows for those that have begun."""
    begun = pl.col("interval_start") <= view.moment
    return {
        name: pl.concat(
            [view.rows(name).filter(begun).drop("known_at"), rows.filter(~begun)],
            how="diagonal_relaxed",
        )
        for name, rows in tables.items()
    }
