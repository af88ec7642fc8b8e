"""One customer's day, step by step, from the stored tables: enough to answer a complaint."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from flexday.errors import InputError
from flexday.messages import counted, suggest
from flexday.queries.pay import CAPACITY_REFERENCES
from flexday.queries.publications import read_publication
from flexday.queries.timeseries import read_metered
from flexday.reporting.explain.customer_day import MINE, CustomerDay, Item
from flexday.reporting.explain.event import EventExplanation
from flexday.reshape import to_rows

PROGRAMMES = {
    "price": "pays the tariff of their class",
    "event": "is paid for calls to draw less",
    "capacity": "is paid for keeping a limit at the meter",
    "none": "gets no signal and no pay, and serves as a control",
}
_INTERVALS = f"""
    SELECT interval_start, min_kw, usual_kw, max_kw, price_per_mwh, limit_kw, requested_kw, recovery_kw,
           baseline_kw
    FROM (FROM envelopes WHERE {MINE})
    LEFT JOIN (SELECT interval_start, price_per_mwh FROM roster JOIN tariffs USING (day, feeder, class_id)
               WHERE {MINE} AND programme = 'price') USING (interval_start)
    LEFT JOIN (SELECT interval_start, limit_kw FROM capacity_limits WHERE {MINE}) USING (interval_start)
    LEFT JOIN (SELECT interval_start, recovery_kw FROM recoveries WHERE {MINE}) USING (interval_start)
    LEFT JOIN (SELECT interval_start, sum(requested_kw) AS requested_kw FROM calls WHERE {MINE} GROUP BY ALL)
        USING (interval_start)
    LEFT JOIN (SELECT DISTINCT interval_start, baseline_kw FROM baselines WHERE {MINE})
        USING (interval_start)"""


class Explanation(CustomerDay):
    def items(self) -> Iterator[Item]:
        """Labelled sentences, from who the customer is to what they are paid."""
        known = self.view.frame("FROM customers WHERE meter_id = $meter", meter=self.meter_id)
        if (roster := self.rows("roster")).is_empty() and known.is_empty():
            meter_ids = self.view.frame("SELECT meter_id FROM customers")["meter_id"]
            raise InputError(f"There is no meter '{self.meter_id}'{suggest(self.meter_id, meter_ids)}")
        who = (roster if roster.height else known).row(0, named=True)
        place = f"node {who['node']} of feeder {who['feeder']}" if who["feeder"] else "on no feeder"
        yield "Customer", f"{who['category'] or 'No category'}, {place}."
        yield "Programme", f"{who['programme']}: {PROGRAMMES[who['programme']]}."
        yield from self._readings()
        if roster.is_empty():
            yield "Plan", "No plan covers this meter on this day, so there was no signal, bill or pay."
            return
        yield "Class", self._class(who)
        parts = {"price": self._bill, "event": EventExplanation(**vars(self)).items, "capacity": self._limits}
        yield from parts[who["programme"]]() if who["programme"] in parts else ()
        for row in self.rows("statements", "day = last_day($day) AND meter_id = $meter").tail(1).to_dicts():
            total = f"{self.money(abs(row['total']))} owed {'by' if row['total'] < 0 else 'to'} the customer"
            yield "Statement", f"Version {row['version']} for {self.day:%B} comes to {total}."

    def intervals(self) -> pl.DataFrame:
        """The envelope, signals, baseline and readings, without the columns that are empty."""
        day, meter = self.site.calendar.day(self.day), pl.Series("meter_id", [self.meter_id])
        metered = read_metered(self.view, day, meter)
        read = to_rows(meter.to_frame(), day, metered_kw=metered.load_kw, estimated=metered.estimated > 0)
        rows = read.join(
            self.query(_INTERVALS), on="interval_start", how="left", maintain_order="left"
        ).select(
            pl.Series("time", map(self.clock, day.starts)),
            pl.exclude("meter_id", "interval_start", "metered_kw", "estimated"),
            pl.col("metered_kw").fill_nan(None),
            delivered_kw=pl.when(~pl.col("estimated"))
            .then(pl.col("baseline_kw") - pl.col("metered_kw"))
            .fill_nan(None),
            quality=pl.when("estimated").then(pl.lit("estimated")),
        )
        return rows.select(column for column in rows if column.null_count() < rows.height)

    def _readings(self) -> Iterator[Item]:
        energy_kwh, count = self.query(
            f"""SELECT sum(import_kwh - export_kwh), count(*) FILTER (quality <> 'measured')
                FROM readings WHERE {MINE}"""
        ).row(0)
        if energy_kwh is None:
            yield "Readings", "None have arrived for this day."
            return
        aside = [status for status in self.rows("profiles")["status"] if status != "usable"]
        notes = [f"{count} not measured"] * bool(count) + [f"set aside from learning as {s}" for s in aside]
        yield "Readings", "; ".join([f"{energy_kwh:,.3f} kWh net", *notes]) + "."
        for row in self.rows(
            "corrections", "day = $day AND subject = $meter AND series = 'readings'"
        ).to_dicts():
            change = f"from {row['old_value']:.3f} to {row['new_value']:.3f} kWh"
            yield "Corrected", f"{self.clock(row['interval_start'])} {change}, by {row['file']}."

    def _class(self, who: dict[str, Any]) -> str:
        if who["class_id"] is None:
            return f"None ({who['class_model']}), so the meter was planned as inflexible."
        fell = [f"; the day itself fell in class {each}" for each in self.rows("class_members")["class_id"]]
        return f"{who['class_id']}, as expected the day before by {who['class_model']}{''.join(fell)}."

    def _bill(self) -> Iterator[Item]:
        plan = read_publication(self.view, self.day)
        flat = f"the flat price is {self.money(plan.settings.tariff.flat_per_mwh)}/MWh"
        yield "Tariff", f"Each interval is billed at the last price published for it; {flat}."
        if (lines := self.rows("bills")).is_empty():
            yield "Bill", "Pending: it takes a whole day of readings, nine tenths of them measured."
        for line in lines.to_dicts():
            amounts = f"{self.money(line['amount'])}; at the flat price {line['flat_amount']:,.2f}"
            yield "Bill", f"Line {line['line']}, {line['kind']}: {line['energy_kwh']:,.3f} kWh for {amounts}."

    def _limits(self) -> Iterator[Item]:
        limits, results = self.rows("capacity_limits"), self.rows("capacity_results")
        if limits.is_empty():
            yield "Limit", "None was set on this day."
        elif results.is_empty() or results["kept"][0] is None:
            yield (
                "Limit",
                f"Set for {counted(limits.height, 'interval')}. Pay is pending until readings arrive.",
            )
        else:
            kept = "all kept" if results["kept"][0] else "not all kept; only those kept are paid"
            low, high = limits["price_per_mwh"].sort()[[0, -1]]
            yield "Limit", f"Set for {counted(limits.height, 'interval')}, {kept}."
            yield "Price", f"Usual load less the limit earns {low:,.2f} to {self.money(high)}/MWh."
        for reference in CAPACITY_REFERENCES:
            yield from self.booked(reference)
