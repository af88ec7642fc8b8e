"""An `event` customer's part of an explanation: trust, calls, baseline and pay."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from flexday.calendar import HOUR
from flexday.messages import counted
from flexday.queries.baselines import read_non_event_days
from flexday.queries.pay import read_pending
from flexday.queries.publications import read_publication
from flexday.reporting.explain.customer_day import MINE, CustomerDay, Item
from flexday.settings import Settings
from flexday.settlement.pay import paid_share

SOURCES = {
    "offer": "an offer that the schedule bought",
    "real_time": "an offer bought during the day",
    "breach": "a feeder limit",
    "operator": "the grid operator",
}
FLAGS = {
    "stale": "The quiet days are few or old.",
    "inflated": "Load was unusually high before the call, and was not used to adjust the baseline.",
    "group_inflated": "The whole called group drew unusually much before the call.",
}
PRICES = {
    "trust": "By the updated rate, rounded",
    "single": "The same for everyone",
    "clustering": "By the customer's group of earlier deliveries",
    "classification": "By the group of last month that the customer's deliveries resemble",
}


class EventExplanation(CustomerDay):
    def items(self) -> Iterator[Item]:
        for row in self.rows("trust_rates").to_dicts():
            yield from _trust(row)
        if (calls := self.rows("calls")).is_empty():
            yield "Calls", self._why_not_called()
        for event in calls.partition_by("event_id"):
            yield from self._event(event)
        yield from self._month()

    def _why_not_called(self) -> str:
        count, lowest = self.query(
            f"""SELECT count(DISTINCT meter_id), min(rate)
                FROM calls JOIN roster USING (day, meter_id) JOIN trust_rates USING (day, meter_id)
                WHERE day = $day AND feeder = (SELECT feeder FROM roster WHERE {MINE})"""
        ).row(0)
        if not count:
            return "None; nobody on this feeder was called."
        others = f"{counted(count, 'other')} on the feeder, rated {lowest:.2f} or more"
        return f"None. The calls went by rate, place and room to {others}."

    def _event(self, calls: pl.DataFrame) -> Iterator[Item]:
        event_id, hours = calls["event_id"][0], self.site.settings.interval_minutes / 60
        sources = self.rows("event_targets", "day = $day").filter(event_id=event_id)["source"]
        yield "Event", f"{event_id}, for {SOURCES[sources[0] if len(sources) else 'offer']}."
        for part in calls.partition_by("round"):
            first, last = part["interval_start"].sort()[[0, -1]]
            asked = f"{float(part['requested_kw'].sum()) * hours:,.3f} kWh"
            span = f"between {self.clock(first)} and {self.clock(last + hours * HOUR)}"
            sent = self.site.calendar.local(part["known_at"][0])
            yield "Asked", f"{asked} {span}, in round {part['round'][0]} on {sent:%Y-%m-%d at %H:%M}."

        found = self.rows("deliveries").filter(event_id=event_id).to_dicts()
        if found and found[0]["delivered_kwh"] is not None:
            settings = read_publication(self.view, self.day).settings
            yield from self._baseline(found[0], settings)
            yield from self._delivery(found[0])
            own = "".join(f", or the bid of {bid:,.2f}" for bid in calls["bid_per_mwh"].drop_nulls().head(1))
            yield "Price", f"{PRICES[settings.pay.scheme]}{own}; the mean over the hours asked."
        else:
            lacks = "a quiet day" if found and found[0]["baseline_kwh"] is None else "measured readings"
            yield "Delivered", f"Pending, not zero: it waits for {lacks}."
        yield from self.booked(event_id)

    def _baseline(self, row: dict[str, Any], settings: Settings) -> Iterator[Item]:

        days = read_non_event_days(replace(self.view, settings=settings), pl.Series([self.meter_id]), 1)[
            "day"
        ].sort()
        why = (
            "no other clearly beat on quiet days"
            if settings.events.baseline == "auto"
            else "the settings name"
        )
        yield "Baseline", f"{row['baseline_kwh']:,.3f} kWh by {row['method']}, which {why}."
        lately = ", ".join(f"{day:%m-%d}" for day in days.tail(10))
        yield "", f"{counted(len(days), 'quiet day')}, lately {lately}."
        if row["noise_kwh"] is not None and row["placebo_error"] is not None:
            own, group = f"{row['noise_kwh']:,.1f} kWh", f"{row['placebo_error']:.1%}"
            yield "", f"On those it errs by {own} for this meter, and by {group} for all who were called."
        yield from (("Flag", text) for name, text in FLAGS.items() if row[name])

    def _delivery(self, row: dict[str, Any]) -> Iterator[Item]:
        terms = f"{row['baseline_kwh']:,.3f} less {row['actual_kwh']:,.3f} metered"
        yield "Delivered", f"{terms} = {row['delivered_kwh']:,.3f} kWh."
        if self.rows("baselines").filter(pl.col("event_share") < 1, event_id=row["event_id"]).height:
            yield "", "An interval shared with another event counts in proportion to what each asked."
        for result in self.rows("trust_results").filter(event_id=row["event_id"]).to_dicts():
            rates = f"{result['response']:.2f}, so the updated rate is {result['rate']:.2f}"
            yield "Response", f"{rates}; allowing for noise, {result['result']:.2f} goes on the record."

    def _month(self) -> Iterator[Item]:
        sums = self.query(
            """SELECT meter_id, sum(delivered_kwh) AS kwh, sum(amount) FILTER (kind <> 'netting') AS accrued,
                      sum(amount) AS total, bool_or(kind = 'netting') AS closed
               FROM remuneration WHERE last_day(day) = last_day($day) AND reference NOT LIKE 'capacity%'
               GROUP BY meter_id"""
        )
        for own in sums.filter(meter_id=self.meter_id).to_dicts():
            net = f"{own['kwh']:,.3f} kWh and {self.money(own['accrued'])}"
            yield "Month", f"The customer's calls of {self.day:%B} net to {net}."
            share = f"{paid_share(sums['kwh'].to_numpy()):.1%} of a positive result is paid"
            yield "", f"All customers' net to {sums['kwh'].sum():,.1f} kWh, so {share}, and none is owed."
            final = f"{self.money(own['total'])} for the month."
            pending = read_pending(self.view).filter(
                pl.col("day").dt.truncate("1mo") == self.day.replace(day=1)
            )
            if self.meter_id in pending["meter_id"]:
                final = "Held until all of the month's calls are measured."
            yield "Pay", final if own["closed"] else "Not final until the month closes."


def _trust(row: dict[str, Any]) -> Iterator[Item]:
    names = [name for name in ("history", "last_event", "context", "location") if row[name] is not None]
    parts = ", ".join(f"{name.replace('_', ' ')} {row[name]:.2f}" for name in names)
    occasion = f" for '{row['rated_for']}'" if row["rated_for"] else ""
    yield "Trust", f"{row['rate']:.2f} of 5{occasion}, from {parts}."
    if row["basis"] not in (None, "record"):
        rule = "the lowest rate" if row["basis"] == "lowest" else f"what the model {row['basis']} predicts"
        yield "", f"A newcomer's history and last event are {rule}."
