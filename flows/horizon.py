"""The shrinking horizon of the MPC: which intervals of the day may still be changed."""

from datetime import timedelta

import polars as pl

from flexday.pipeline.context import DayContext
from flexday.queries.day_view import DayView
from flexday.reshape import Tables


def intervals_begun(context: DayContext) -> int:
    return sum(begins <= context.moment for begins in context.day.starts)


def prices_fixed(context: DayContext) -> int:
    """The intervals whose price is in force, past, or within the notice period."""
    notice = timedelta(minutes=context.settings.intraday.notice_minutes)
    return max(
        intervals_begun(context), sum(begins < context.moment + notice for begins in context.day.starts)
    )


def from_now_on(view: DayView, tables: Tables) -> Tables:
    """These rows for the intervals to come, and the stored ones for those that have begun."""
    begun = pl.col("interval_start") <= view.moment
    return {
        name: pl.concat(
            [view.rows(name).filter(begun).drop("known_at"), rows.filter(~begun)],
            how="diagonal_relaxed",
        )
        for name, rows in tables.items()
    }
