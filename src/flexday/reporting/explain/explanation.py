"""One customer's day, step by step, from the stored tables: enough to answer a complaint."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from flexday.errors import InputError
from flexday.messages import counted, suggest
from flexday.queries.pay import CAPACITY_REFERENCES
from flexday.queries.publications import read_publication
from flexday.queries.report import customer as queries
from flexday.queries.timeseries import read_metered
from flexday.reporting.explain.customer_day import CustomerDay, describe_booked_lines
from flexday.reporting.explain.event import describe_events
from flexday.reporting.formats import Paragraph, local_time, money
from flexday.reshape import to_rows

PROGRAMMES = {
    "price": "pays the tariff of their class",
    "event": "is paid for calls to draw less",
    "capacity": "is paid for keeping a limit at the meter",
    "none": "gets no signal and no pay, and serves as a control",
}


def describe_customer(customer: CustomerDay) -> Iterator[Paragraph]:
    """The explanation's paragraphs, from who the customer is to what they are paid."""
    view, meter_id, roster = customer.view, customer.meter_id, customer.rows.roster
    rows = roster if roster.height else queries.read_customer(view, meter_id)
    if rows.is_empty():
        raise InputError(f"There is no meter '{meter_id}'{suggest(meter_id, queries.read_programmes(view))}")
    row = rows.row(0, named=True)
    place = f"node {row['node']} of feeder {row['feeder']}" if row["feeder"] else "on no feeder"
    yield "Customer", [f"{row['category'] or 'No category'}, {place}."]
    yield "Programme", [f"{row['programme']}: {PROGRAMMES[row['programme']]}."]
    yield from _readings(customer)
    if roster.is_empty():
        yield "Plan", ["No plan covers this meter on this day, so there was no signal, bill or pay."]
        return
    yield "Class", [_class(row, customer.rows.class_members)]
    if describe := {"price": _bills, "event": describe_events, "capacity": _limits}.get(row["programme"]):
        yield from describe(customer)
    for version, total in queries.read_last_statement(view, meter_id).iter_rows():
        owed = f"{money(abs(total), view.settings)} owed {'by' if total < 0 else 'to'} the customer"
        yield "Statement", [f"Version {version} for {view.date:%B} comes to {owed}."]


def interval_table(customer: CustomerDay) -> pl.DataFrame:
    """The envelope, signals, baseline and readings of each interval, without the columns that are empty."""
    view, meter = customer.view, pl.Series("meter_id", [customer.meter_id])
    metered = read_metered(view, view.day, meter)
    readings = to_rows(
        meter.to_frame(), view.day, metered_kw=metered.load_kw, estimated=metered.estimated > 0
    )
    signals = queries.read_interval_signals(view, customer.meter_id)
    delivered_kw = pl.when(~pl.col("estimated")).then(pl.col("baseline_kw") - pl.col("metered_kw"))
    rows = readings.join(signals, on="interval_start", how="left", maintain_order="left").select(
        pl.Series("time", [local_time(start, view.settings) for start in view.day.starts]),
        pl.exclude("meter_id", "interval_start", "metered_kw", "estimated"),
        pl.col("metered_kw").fill_nan(None),
        delivered_kw=delivered_kw.fill_nan(None),
        quality=pl.when("estimated").then(pl.lit("estimated")),
    )
    return rows.select(column for column in rows if column.null_count() < rows.height)


def _readings(customer: CustomerDay) -> Iterator[Paragraph]:
    view = customer.view
    energy_kwh, unmeasured = queries.read_net_energy(view, customer.meter_id)
    if energy_kwh is None:
        yield "Readings", ["None have arrived for this day."]
        return
    clauses = [f"{energy_kwh:,.3f} kWh net", *([f"{unmeasured} not measured"] if unmeasured else [])]
    statuses = customer.rows.profiles["status"]
    clauses += [f"set aside from learning as {status}" for status in statuses if status != "usable"]
    yield "Readings", ["; ".join(clauses) + "."]
    for row in queries.read_reading_corrections(view, customer.meter_id).to_dicts():
        change = f"from {row['old_value']:.3f} to {row['new_value']:.3f} kWh"
        yield "Corrected", [f"{local_time(row['interval_start'], view.settings)} {change}, by {row['file']}."]


def _class(planned: dict[str, Any], class_members: pl.DataFrame) -> str:
    if planned["class_id"] is None:
        return f"None ({planned['class_model']}), so the meter was planned as inflexible."
    actual = "".join(f"; the day itself fell in class {each}" for each in class_members["class_id"])
    return f"{planned['class_id']}, as expected the day before by {planned['class_model']}{actual}."


def _bills(customer: CustomerDay) -> Iterator[Paragraph]:
    view = customer.view
    flat = money(read_publication(view, view.date).settings.tariff.flat_per_mwh, view.settings)
    rule = "Each interval is billed at the last price published for it"
    yield "Tariff", [f"{rule}; the flat price is {flat}/MWh."]
    if customer.rows.bills.is_empty():
        yield "Bill", ["Pending: it takes a whole day of readings, nine tenths of them measured."]
    for line in customer.rows.bills.to_dicts():
        amounts = f"{money(line['amount'], view.settings)}; at the flat price {line['flat_amount']:,.2f}"
        yield "Bill", [f"Line {line['line']}, {line['kind']}: {line['energy_kwh']:,.3f} kWh for {amounts}."]


def _limits(customer: CustomerDay) -> Iterator[Paragraph]:
    limits, results = customer.rows.capacity_limits, customer.rows.capacity_results
    intervals = counted(limits.height, "interval")
    if limits.is_empty():
        yield "Limit", ["None was set on this day."]
    elif results.is_empty() or results["kept"][0] is None:
        yield "Limit", [f"Set for {intervals}. Pay is pending until readings arrive."]
    else:
        kept = "all kept" if results["kept"][0] else "not all kept; only those kept are paid"
        lowest, highest = limits["price_per_mwh"].sort()[[0, -1]]
        prices = f"{lowest:,.2f} to {money(highest, customer.view.settings)}/MWh"
        yield "Limit", [f"Set for {intervals}, {kept}."]
        yield "Price", [f"Usual load less the limit earns {prices}."]
    for reference in CAPACITY_REFERENCES:
        yield from describe_booked_lines(customer, reference)
