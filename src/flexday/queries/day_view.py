"""The warehouse as of a moment, bound to one delivery day."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Self

import polars as pl

from flexday.calendar import Calendar, Day
from flexday.settings import Settings
from flexday.warehouse.store import View
from flexday.warehouse.tables import TABLES


@dataclass(frozen=True)
class DayView(View):
    """What a query about one day needs: the session, the day, and the settings that apply to it."""

    day: Day
    settings: Settings
    """The site's, or those that were published with the day's plan."""
    calendar: Calendar

    @property
    def date(self) -> date:
        return self.day.date

    def rows(self, table: str, order: str = "ALL") -> pl.DataFrame:
        """The day's rows of a table, without the column `day`."""
        return self.frame_of(
            table, f"SELECT * EXCLUDE (day) FROM {table} WHERE day = $day ORDER BY {order}", day=self.date
        )

    def has_rows(self, table: str) -> bool:
        """Whether the table has any row; for a table by day, any row of this day."""
        where = f"WHERE day = DATE '{self.date}'" if TABLES[table].daily else ""
        return not self.session.is_empty(table) and bool(self.fetch(f"SELECT 1 FROM {table} {where} LIMIT 1"))

    def as_of(self, moment: datetime) -> Self:
        """The same day as it was known at another moment."""
        return replace(self, moment=moment)
