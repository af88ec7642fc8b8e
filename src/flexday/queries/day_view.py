"""The warehouse as of a moment, bound to one delivery day."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Self

import polars as pl

from flexday.calendar import Calendar, Day
from flexday.settings import Settings
from flexday.warehouse.store import View, show_as_of
from flexday.warehouse.tables import TABLES


@dataclass(frozen=True)
class DayView(View):
    """What a query about one day needs: the connection, the day, and the settings that apply to it."""

    day: Day
    settings: Settings
    """The site's, or those that were published with the day's plan."""
    calendar: Calendar

    @property
    def date(self) -> date:
        return self.day.date

    def rows(self, table: str, order: str = "ALL") -> pl.DataFrame:
        """The day's rows of a table, without the column `day`."""
        return self.frame(
            f"SELECT * EXCLUDE (day) FROM {table} WHERE day = $day ORDER BY {order}", day=self.date
        )

    def has_rows(self, table: str) -> bool:
        """Whether the table has any row; for a table by day, any row of this day."""
        where = f"WHERE day = DATE '{self.date}'" if TABLES[table].daily else ""
        return bool(self.fetch(f"SELECT 1 FROM {table} {where} LIMIT 1"))

    @contextmanager
    def rewound(self, moment: datetime) -> Iterator[Self]:
        """The view as of another moment. Do not use this one inside the block, as they share a connection."""
        show_as_of(self.connection, moment)
        try:
            yield replace(self, moment=moment)
        finally:
            show_as_of(self.connection, self.moment)
