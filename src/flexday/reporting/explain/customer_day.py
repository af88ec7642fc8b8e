"""The stored rows of one customer and day, and how an explanation words them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from flexday.pipeline.context import SiteResources
from flexday.queries.day_view import DayView

MINE = "day = $day AND meter_id = $meter"
Item = tuple[str, str]
"""A label, and a sentence."""


@dataclass(frozen=True)
class CustomerDay:
    site: SiteResources
    view: DayView
    meter_id: str
    day: date

    def rows(self, table: str, where: str = MINE) -> pl.DataFrame:
        return self.query(f"FROM {table} WHERE {where} ORDER BY ALL")

    def query(self, sql: str) -> pl.DataFrame:
        """SQL that may use `$day` and `$meter`."""
        known = {"day": self.day, "meter": self.meter_id}
        return self.view.frame(sql, **{name: value for name, value in known.items() if f"${name}" in sql})

    def booked(self, reference: str) -> Iterator[Item]:
        for line in self.rows("remuneration").filter(reference=reference).to_dicts():
            energy = f"{line['delivered_kwh']:,.3f} kWh for " * (reference != "capacity_fee")
            price = f", at {line['pay_per_mwh']:,.2f}/MWh" if line["pay_per_mwh"] is not None else ""
            penalty = f" and after a penalty of {line['penalty']:,.2f}" if line["penalty"] else ""
            amount = f"{energy}{self.money(line['amount'])}{price}{penalty}"
            yield "Booked", f"Line {line['line']}, {line['kind']}: {amount}."

    def money(self, amount: float) -> str:
        return f"{amount:,.2f} {self.site.settings.currency}"

    def clock(self, moment: datetime) -> str:
        return f"{self.site.calendar.local(moment):%H:%M}"
