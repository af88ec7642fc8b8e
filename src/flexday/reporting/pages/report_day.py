"""What the sections of a day's page share: the day's view, its time axis, class colours and formats."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.publish.charts import PALETTE, Axis, clock_axis
from flexday.publish.page import PageTable
from flexday.queries.day_view import DayView
from flexday.queries.publications import Publication, read_publication
from flexday.queries.report.classes import read_class_shares, read_last_learned_day
from flexday.reporting.formats import local_time

MOST_ROWS = 10
"""A table shows this many of the rows that matter most, so that a page does not grow with its site."""
MOST_DOTS = 1000
"""A scatter plot shows a sample of this many points, taken by hash so that it is the same each time."""


@dataclass(frozen=True)
class ReportDay:
    """One published day. Every section's function takes it."""

    view: DayView

    @cached_property
    def publication(self) -> Publication:
        return read_publication(self.view, self.view.date)

    @cached_property
    def axis(self) -> Axis:
        return clock_axis(self.view.calendar, self.view.day)

    @cached_property
    def learned(self) -> date | None:
        """The day of the classes that the plan was made with."""
        return read_last_learned_day(self.view)

    @cached_property
    def class_ids(self) -> list[int]:
        """The largest of the plan's classes, as many as there are colours."""
        largest = read_class_shares(self.view, self.learned).sort(-pl.col("share"), "class_id")
        return sorted(largest["class_id"].head(len(PALETTE)))

    def colour_of(self, class_id: int) -> str:
        return PALETTE[self.class_ids.index(class_id)]

    @property
    def currency(self) -> str:
        return self.view.settings.currency

    def money(self, amount: float | Decimal) -> str:
        return f"{amount:z,.2f} {self.currency}"

    def local_times(self, moments: pl.Series) -> pl.Series:
        return pl.Series(moments.name, [local_time(each, self.view.settings) for each in moments], pl.String)

    def peak(self, values: Floats, unit: str, decimals: int = 0) -> str:
        """The highest of a day's values with its time, such as `12 kW at 18:00`."""
        at = int(np.nanargmax(values))
        return f"{values[at]:z,.{decimals}f} {unit} at {self.axis.labels[at]}"

    def energy(self, power: Floats) -> float:
        return float(power.sum()) * self.view.day.interval_hours


def with_headings(rows: pl.DataFrame, **headings: str) -> pl.DataFrame:
    """The named columns of `rows`, each under its heading."""
    return rows.select(list(headings)).rename(headings)


def first_rows(title: str, caption: str, rows: pl.DataFrame, wide: bool = False) -> PageTable:
    """A table of the first `MOST_ROWS` rows, whose caption says so if there are more."""
    cut = f" The first {MOST_ROWS} are shown." if rows.height > MOST_ROWS else ""
    return PageTable(title, caption + cut, rows.head(MOST_ROWS), wide)


def short_date(day: date) -> str:
    return f"{day.day} {day:%b}"


def days_axis(days: pl.Series) -> Axis:
    return Axis("Day", [short_date(day) for day in days])
