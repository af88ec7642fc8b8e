"""The explanation of an `event` customer's day: trust rate, calls, baseline and pay."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from flexday.calendar import HOUR
from flexday.messages import counted
from flexday.queries.baselines import read_non_event_days
from flexday.queries.pay import read_pending
from flexday.queries.publications import read_publication
from flexday.queries.report.customer import read_calls_on_feeder, read_month_of_calls
from flexday.reporting.explain.customer_day import CustomerDay, describe_booked_lines
from flexday.reporting.formats import Paragraph, local_time, money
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


def describe_events(customer: CustomerDay) -> Iterator[Paragraph]:
    for rate in customer.rows.trust_rates.to_dicts():
        yield "Trust", list(_trust_rate(rate))
    if customer.rows.calls.is_empty():
        yield "Calls", [_why_not_called(customer)]
    for calls in customer.rows.calls.partition_by("event_id"):
        yield from _event(customer, calls)
    yield from _month(customer)


def _trust_rate(row: dict[str, Any]) -> Iterator[str]:
    names = [name for name in ("history", "last_event", "context", "location") if row[name] is not None]
    components = ", ".join(f"{name.replace('_', ' ')} {row[name]:.2f}" for name in names)
    occasion = f" for '{row['rated_for']}'" if row["rated_for"] else ""
    yield f"{row['rate']:.2f} of 5{occasion}, from {components}."
    if row["basis"] not in (None, "record"):
        rule = "the lowest rate" if row["basis"] == "lowest" else f"what the model {row['basis']} predicts"
        yield f"A newcomer's history and last event are {rule}."


def _why_not_called(customer: CustomerDay) -> str:
    count, lowest_rate = read_calls_on_feeder(customer.view, customer.meter_id)
    if not count:
        return "None; nobody on this feeder was called."
    others = f"{counted(count, 'other')} on the feeder, rated {lowest_rate:.2f} or more"
    return f"None. The calls went by rate, place and room to {others}."


def _event(customer: CustomerDay, calls: pl.DataFrame) -> Iterator[Paragraph]:
    view, event_id = customer.view, calls["event_id"][0]
    sources = view.rows("event_targets").filter(event_id=event_id)["source"]
    yield "Event", [f"{event_id}, for {SOURCES[sources[0] if len(sources) else 'offer']}."]
    for of_round in calls.partition_by("round"):
        yield "Asked", [_request(of_round, view.settings)]

    delivery = next(customer.rows.deliveries.filter(event_id=event_id).iter_rows(named=True), None)
    if delivery and delivery["delivered_kwh"] is not None:
        settings = read_publication(view, view.date).settings
        yield "Baseline", list(_baseline(customer, delivery, settings))
        yield from (("Flag", [text]) for name, text in FLAGS.items() if delivery[name])
        yield from _delivery(customer, delivery)
        own_bid = "".join(f", or the bid of {bid:,.2f}" for bid in calls["bid_per_mwh"].drop_nulls().head(1))
        yield "Price", [f"{PRICES[settings.pay.scheme]}{own_bid}; the mean over the hours asked."]
    else:
        missing = "a quiet day" if delivery and delivery["baseline_kwh"] is None else "measured readings"
        yield "Delivered", [f"Pending, not zero: it waits for {missing}."]
    yield from describe_booked_lines(customer, event_id)


def _request(calls: pl.DataFrame, settings: Settings) -> str:
    """The calls of one round of one event."""
    hours = settings.interval_minutes / 60
    first, last = calls["interval_start"].sort()[[0, -1]]
    energy = f"{float(calls['requested_kw'].sum()) * hours:,.3f} kWh"
    period = f"between {local_time(first, settings)} and {local_time(last + hours * HOUR, settings)}"
    sent_at = settings.calendar.local(calls["known_at"][0])
    return f"{energy} {period}, in round {calls['round'][0]} on {sent_at:%Y-%m-%d at %H:%M}."


def _baseline(customer: CustomerDay, delivery: dict[str, Any], settings: Settings) -> Iterator[str]:
    """`settings` are those that were published with the day's plan."""
    view = replace(customer.view, settings=settings)
    days = read_non_event_days(view, pl.Series([customer.meter_id]), 1)["day"].sort()
    why = "no other clearly beat on quiet days" if settings.events.baseline == "auto" else "the settings name"
    yield f"{delivery['baseline_kwh']:,.3f} kWh by {delivery['method']}, which {why}."
    latest = ", ".join(f"{day:%m-%d}" for day in days.tail(10))
    yield f"{counted(len(days), 'quiet day')}, lately {latest}."
    if delivery["noise_kwh"] is not None and delivery["placebo_error"] is not None:
        own, group = f"{delivery['noise_kwh']:,.1f} kWh", f"{delivery['placebo_error']:.1%}"
        yield f"On those it errs by {own} for this meter, and by {group} for all who were called."


def _delivery(customer: CustomerDay, delivery: dict[str, Any]) -> Iterator[Paragraph]:
    terms = f"{delivery['baseline_kwh']:,.3f} less {delivery['actual_kwh']:,.3f} metered"
    sentences = [f"{terms} = {delivery['delivered_kwh']:,.3f} kWh."]
    if customer.rows.baselines.filter(pl.col("event_share") < 1, event_id=delivery["event_id"]).height:
        sentences.append("An interval shared with another event counts in proportion to what each asked.")
    yield "Delivered", sentences
    for result in customer.rows.trust_results.filter(event_id=delivery["event_id"]).to_dicts():
        rates = f"{result['response']:.2f}, so the updated rate is {result['rate']:.2f}"
        yield "Response", [f"{rates}; allowing for noise, {result['result']:.2f} goes on the record."]


def _month(customer: CustomerDay) -> Iterator[Paragraph]:
    view, totals = customer.view, read_month_of_calls(customer.view)
    for own in totals.filter(meter_id=customer.meter_id).to_dicts():
        net = f"{own['kwh']:,.3f} kWh and {money(own['accrued'], view.settings)}"
        share = f"{paid_share(totals['kwh'].to_numpy()):.1%} of a positive result is paid"
        sentences = [
            f"The customer's calls of {view.date:%B} net to {net}.",
            f"All customers' net to {totals['kwh'].sum():,.1f} kWh, so {share}, and none is owed.",
        ]
        yield "Month", sentences
        pending = read_pending(view).filter(pl.col("day").dt.truncate("1mo") == view.date.replace(day=1))
        if not own["closed"]:
            yield "Pay", ["Not final until the month closes."]
        elif customer.meter_id in pending["meter_id"]:
            yield "Pay", ["Held until all of the month's calls are measured."]
        else:
            yield "Pay", [f"{money(own['total'], view.settings)} for the month."]
