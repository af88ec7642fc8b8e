"""The section on events: what was requested and delivered, the trust rates, and the pay."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from flexday.messages import counted
from flexday.publish.charts import BLUE, GREY, INK, RED, TEAL, Axis, bars, dots, figure, line, steps
from flexday.publish.page import Block, Chart, PageTable
from flexday.queries.report import events as queries
from flexday.reporting.pages.report_day import MOST_DOTS, ReportDay, first_rows, with_headings

PAY_KINDS = {
    "delivery": "Calls",
    "adjustment": "Corrections",
    "netting": "Netting of the month",
    "capacity": "Limits",
    "capacity_fee": "Subscription fees",
}


def events(report: ReportDay) -> Iterator[Block]:
    yield from _event_totals(report)
    yield from _requested_and_delivered(report)
    yield from _by_customer(report)
    yield from _trust(report)
    yield from _pay(report)


def _event_totals(report: ReportDay) -> Iterator[PageTable]:
    rows = queries.read_event_totals(report.view)
    if rows.is_empty():
        return
    columns = {
        "Event": rows["event_id"].str.strip_prefix(f"{report.view.date}-"),
        "For": rows["source"].str.replace("_", " "),
        "When": report.local_times(rows["start"]) + "-" + report.local_times(rows["end"]),
        "Customers": rows["customers"],
        "Asked, kWh": rows["requested_kwh"],
        "Not found, kWh": rows["shortfall_kwh"],
        "Delivered, kWh": rows["delivered_kwh"],
        f"Pay, {report.currency}": rows["pay"],
    }
    caption = (
        f"Customers are asked for {rows['requested_kwh'].sum():,.0f} kWh in {counted(rows.height, 'event')}."
    )
    if short_kwh := round(rows["shortfall_kwh"].fill_null(0).sum()):
        caption += f" Nobody was found for {short_kwh:,} kWh more."
    if {"breach", "offer"} <= set(rows["source"]):
        caption += " Calls for a breach during an offer's event count under that event."
    yield first_rows(
        "Events",
        caption,
        pl.DataFrame({name: values for name, values in columns.items() if not values.is_null().all()}),
        wide=True,
    )


def _requested_and_delivered(report: ReportDay) -> Iterator[Chart]:
    power_kw = queries.read_event_power_kw(report.view)
    if "requested" not in power_kw:
        return
    caption, traces = (
        f"Requests peak at {report.peak(power_kw['requested'], 'kW')}",
        [bars("Requested", power_kw["requested"], BLUE)],
    )
    if "shortfall" in power_kw:
        # It can dwarf the rest, so it shows only once its legend entry is pressed.
        traces.append(bars("Not found", power_kw["shortfall"], RED) | {"visible": "legendonly"})
    if "delivered" in power_kw:
        traces.append(steps("Delivered", power_kw["delivered"], INK))
        caption += f", and deliveries at {report.peak(power_kw['delivered'], 'kW')}."
    else:
        caption += ". No delivery is measured yet."
    yield Chart(
        "Requested against delivered", caption, figure(report.axis, "kW less", *traces, showlegend=True)
    )


def _by_customer(report: ReportDay) -> Iterator[Chart]:
    rows = queries.read_delivery_sample(report.view, MOST_DOTS)
    if rows.is_empty():
        return
    notes = [f"{meter}: {given:,.2f} of {asked:,.2f} kWh" for meter, asked, given, *_ in rows.iter_rows()]
    diagonal = [0, rows["requested"].max()]
    traces = (
        line("In full", diagonal, GREY, dash="dot") | {"x": diagonal, "hoverinfo": "skip"},
        dots("Customer", rows["requested"], rows["delivered"], notes, f"{BLUE}b0"),
    )
    called, half_or_more = rows.select("customers", "half_or_more").row(0)
    caption = (
        f"{half_or_more:,} of {counted(called, 'customer')} delivered half or more, by their own baselines."
    )
    sample = " A sample is shown." if rows.height < called else ""
    yield Chart("Delivery by customer", caption + sample, figure("Requested, kWh", "Delivered, kWh", *traces))


def _trust(report: ReportDay) -> Iterator[Chart]:
    rates = queries.read_trust_changes(report.view)
    if rates.is_empty():
        return
    marks = np.linspace(1, 5, 9)
    before, after = (rates[name].to_numpy() for name in ("before", "after"))
    counts = [np.histogram(each, np.append(marks, 5.5) - 0.25)[0] for each in (before, after)]
    caption = f"The mean rate of {counted(rates.height, 'event customer')} is {before.mean():.1f} in the plan"
    traces = [bars("In the plan", counts[0], BLUE)]
    if rates["updated"].any():
        traces.append(bars("After the day's events", counts[1], TEAL))
        caption += f", and {after.mean():.1f} after the day's events"
    axis = Axis("Trust rate, of 5", [f"{mark:g}" for mark in marks])
    yield Chart("Trust", f"{caption}.", figure(axis, "Customers", *traces, barmode="group"))


def _pay(report: ReportDay) -> Iterator[PageTable]:
    rows = queries.read_pay_by_kind(report.view, list(PAY_KINDS))
    if rows.height:
        yield PageTable(
            "Pay",
            f"{report.money(rows['amount'].sum())} accrues to customers. Calls are netted when the month "
            "closes, and its statements say what to pay out.",
            with_headings(
                rows.with_columns(pl.col("kind").replace(PAY_KINDS)),
                kind="For",
                customers="Customers",
                kwh="kWh",
                amount=report.currency,
            ),
        )
