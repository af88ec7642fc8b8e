"""One published day, as the sections of its report read it."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.pipeline.context import SiteResources
from flexday.publish.charts import PALETTE, Axis, clock_axis
from flexday.publish.page import PageTable
from flexday.queries.day_view import DayView
from flexday.queries.publications import Publication, read_publication
from flexday.reshape import intervals_of, to_grid

MOST_ROWS = 10
"""A table shows this many of the rows that matter most, so that a page does not grow with its site."""
MOST_DOTS = 1000
"""A scatter shows a sample of this many, taken by hash so that it is the same each time."""


@dataclass(frozen=True)
class ReportDay:
    """Queries may use `$day`, `$hours` for the length of an interval, and `$rows` for `MOST_ROWS`."""

    site: SiteResources
    view: DayView
    day: Day

    def rows(self, sql: str, **parameters: object) -> pl.DataFrame:
        common = {"day": self.day.date, "hours": self.day.interval_hours, "rows": MOST_ROWS}
        used = {name: value for name, value in common.items() if f"${name}" in sql}
        return self.view.frame(sql, **used, **parameters)

    def row(self, sql: str, **parameters: object) -> tuple[Any, ...]:
        return self.rows(sql, **parameters).row(0)

    def columns(self, sql: str, missing: float = 0.0, **parameters: object) -> dict[str, Floats]:
        """[interval] for each column of a query by `interval_start`. Empty if there are no rows."""
        rows = self.rows(sql, **parameters)
        if rows.is_empty():
            return {}
        values = rows.drop("interval_start").cast(pl.Float64)
        grid = np.full((values.width, len(self.day)), missing)
        grid[:, intervals_of(rows, self.day)] = values.fill_null(missing).to_numpy().T
        return dict(zip(values.columns, grid, strict=True))

    def series(self, sql: str, **parameters: object) -> dict[Any, Floats]:
        """[interval] for each `name` of a query of `name`, `interval_start` and `value`, by name."""
        rows = self.rows(sql, **parameters)
        names = rows["name"].unique().sort()
        return dict(zip(names, to_grid(rows, "value", names, self.day, missing=0.0), strict=True))

    @cached_property
    def plan(self) -> Publication:
        return read_publication(self.view, self.day.date)

    @cached_property
    def axis(self) -> Axis:
        return clock_axis(self.site.calendar, self.day)

    @cached_property
    def learned(self) -> date | None:
        """The day of the classes that the plan was made with."""
        seen = self.site.calendar.last_read_for(self.day.date)
        found: date | None = self.row("SELECT max(day) FROM class_updates WHERE day <= $seen", seen=seen)[0]
        return found

    @cached_property
    def class_ids(self) -> list[int]:
        """The largest of those classes, as many as there are colours."""
        largest = self.rows(
            "SELECT class_id FROM classes WHERE day = $learned ORDER BY -share, class_id",
            learned=self.learned,
        )
        return sorted(largest["class_id"].head(len(PALETTE)))

    def colour_of(self, class_id: int) -> str:
        return PALETTE[self.class_ids.index(class_id)]

    @property
    def currency(self) -> str:
        return self.site.settings.currency

    def money(self, amount: float | Decimal) -> str:
        return f"{amount:z,.2f} {self.currency}"

    def clock(self, moment: datetime) -> str:
        return f"{self.site.calendar.local(moment):%H:%M}"

    def clocks(self, moments: pl.Series) -> pl.Series:
        return pl.Series(moments.name, [self.clock(moment) for moment in moments], pl.String)

    def peak(self, values: Floats, unit: str, decimals: int = 0) -> str:
        """The highest of a day's values, and when that is."""
        at = int(np.nanargmax(values))
        return f"{values[at]:z,.{decimals}f} {unit} at {self.axis.labels[at]}"

    def energy(self, power: Floats) -> float:
        return float(power.sum()) * self.day.interval_hours


def first_rows(title: str, reading: str, rows: pl.DataFrame, wide: bool = False) -> PageTable:
    cut = f" The first {MOST_ROWS} are shown." if rows.height > MOST_ROWS else ""
    return PageTable(title, reading + cut, rows.head(MOST_ROWS), wide)


def short_date(day: date) -> str:
    return f"{day.day} {day:%b}"


def days_axis(days: pl.Series) -> Axis:
    return Axis("Day", [short_date(day) for day in days])
