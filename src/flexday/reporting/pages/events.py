"""Calls and limits: what was asked, what was delivered, the trust that it leaves and the money."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from flexday.calendar import HOUR
from flexday.messages import counted
from flexday.publish.charts import BLUE, GREY, INK, RED, TEAL, Axis, bars, dots, figure, line, steps
from flexday.publish.page import Block, Chart, PageTable
from flexday.reporting.pages.report_day import MOST_DOTS, ReportDay, first_rows

PAY = {
    "delivery": "Calls",
    "adjustment": "Corrections",
    "netting": "Netting of the month",
    "capacity": "Limits",
    "capacity_fee": "Subscription fees",
}


def events(source: ReportDay) -> Iterator[Block]:
    for part in (_events, _through_the_day, _by_customer, _trust, _pay):
        yield from part(source)


def _events(source: ReportDay) -> Iterator[PageTable]:
    rows = source.rows(
        """SELECT * FROM (SELECT event_id, min(interval_start) AS first, max(interval_start) AS last,
                                 count(DISTINCT meter_id) AS customers, $hours * sum(requested_kw) AS asked
                          FROM calls WHERE day = $day GROUP BY event_id)
           FULL JOIN (SELECT event_id, min(interval_start) AS since, max(interval_start) AS until,
                             any_value(source) AS source, $hours * sum(shortfall_kw) AS short
                      FROM event_targets WHERE day = $day GROUP BY event_id) USING (event_id)
           LEFT JOIN (SELECT event_id, sum(delivered_kwh) AS delivered FROM deliveries
                      WHERE day = $day GROUP BY event_id) USING (event_id)
           LEFT JOIN (SELECT reference AS event_id, sum(amount) AS pay FROM remuneration
                      WHERE day = $day GROUP BY reference) USING (event_id)
           ORDER BY round(coalesce(asked, 0) + coalesce(short, 0), 6) DESC, event_id"""
    ).with_columns(
        first=pl.coalesce("since", "first"),
        end=pl.coalesce("until", "last") + source.day.interval_hours * HOUR,
    )
    if rows.is_empty():
        return
    columns = {
        "Event": rows["event_id"].str.strip_prefix(f"{source.day.date}-"),
        "For": rows["source"].str.replace("_", " "),
        "When": source.clocks(rows["first"]) + "-" + source.clocks(rows["end"]),
        "Customers": rows["customers"],
        "Asked, kWh": rows["asked"],
        "Not found, kWh": rows["short"],
        "Delivered, kWh": rows["delivered"],
        f"Pay, {source.currency}": rows["pay"],
    }
    reading = f"Customers are asked for {rows['asked'].sum():,.0f} kWh in {counted(rows.height, 'event')}."
    if short_kwh := round(rows["short"].fill_null(0).sum()):
        reading += f" Nobody was found for {short_kwh:,} kWh more."
    if {"breach", "offer"} <= set(rows["source"]):
        reading += " Calls for a breach during an offer's event count under that event."
    yield first_rows(
        "Events",
        reading,
        pl.DataFrame({name: values for name, values in columns.items() if not values.is_null().all()}),
        wide=True,
    )


def _through_the_day(source: ReportDay) -> Iterator[Chart]:
    power_kw = source.series(
        """SELECT name, interval_start, sum(kw) AS value FROM (
               SELECT 'asked' AS name, day, interval_start, requested_kw AS kw FROM calls
               UNION ALL SELECT 'short', day, interval_start, shortfall_kw FROM event_targets
               UNION ALL SELECT 'delivered', day, interval_start,
                                (baseline_kw - actual_kw) * coalesce(event_share, 1) FROM baselines
           ) WHERE day = $day AND kw <> 0 GROUP BY ALL"""
    )
    if "asked" not in power_kw:
        return
    reading, traces = (
        f"Requests peak at {source.peak(power_kw['asked'], 'kW')}",
        [bars("Requested", power_kw["asked"], BLUE)],
    )
    if "short" in power_kw:
        # It can dwarf the rest, so it shows only once its legend entry is pressed.
        traces.append(bars("Not found", power_kw["short"], RED) | {"visible": "legendonly"})
    if "delivered" in power_kw:
        traces.append(steps("Delivered", power_kw["delivered"], INK))
        reading += f", and deliveries at {source.peak(power_kw['delivered'], 'kW')}."
    else:
        reading += ". No delivery is measured yet."
    yield Chart(
        "Requested against delivered", reading, figure(source.axis, "kW less", *traces, showlegend=True)
    )


def _by_customer(source: ReportDay) -> Iterator[Chart]:
    rows = source.rows(
        f"""SELECT meter_id, sum(requested_kwh) AS asked, sum(delivered_kwh) AS delivered,
                   count(*) OVER () AS called,
                   count(*) FILTER (sum(delivered_kwh) >= sum(requested_kwh) / 2) OVER () AS mostly
            FROM deliveries WHERE day = $day AND delivered_kwh IS NOT NULL
            GROUP BY meter_id ORDER BY hash(meter_id) LIMIT {MOST_DOTS}"""
    )
    if rows.is_empty():
        return
    notes = [f"{meter}: {given:,.2f} of {asked:,.2f} kWh" for meter, asked, given, *_ in rows.iter_rows()]
    diagonal = [0, rows["asked"].max()]
    traces = (
        line("In full", diagonal, GREY, dash="dot") | {"x": diagonal, "hoverinfo": "skip"},
        dots("Customer", rows["asked"], rows["delivered"], notes, f"{BLUE}b0"),
    )
    called, mostly = rows.select("called", "mostly").row(0)
    reading = f"{mostly:,} of {counted(called, 'customer')} delivered half or more, by their own baselines."
    sample = " A sample is shown." if rows.height < called else ""
    yield Chart("Delivery by customer", reading + sample, figure("Requested, kWh", "Delivered, kWh", *traces))


def _trust(source: ReportDay) -> Iterator[Chart]:
    rates = source.rows(
        """SELECT rate AS before, coalesce(after, rate) AS after, after IS NOT NULL AS updated
           FROM trust_rates LEFT JOIN (SELECT meter_id, avg(rate) AS after FROM trust_results
                                       WHERE day = $day GROUP BY meter_id) USING (meter_id)
           WHERE day = $day"""
    )
    if rates.is_empty():
        return
    marks = np.linspace(1, 5, 9)
    before, after = (rates[name].to_numpy() for name in ("before", "after"))
    counts = [np.histogram(each, np.append(marks, 5.5) - 0.25)[0] for each in (before, after)]
    reading = f"The mean rate of {counted(rates.height, 'event customer')} is {before.mean():.1f} in the plan"
    traces = [bars("In the plan", counts[0], BLUE)]
    if rates["updated"].any():
        traces.append(bars("After the day's events", counts[1], TEAL))
        reading += f", and {after.mean():.1f} after the day's events"
    axis = Axis("Trust rate, of 5", [f"{mark:g}" for mark in marks])
    yield Chart("Trust", f"{reading}.", figure(axis, "Customers", *traces, barmode="group"))


def _pay(source: ReportDay) -> Iterator[PageTable]:
    rows = source.rows(
        """SELECT kind, count(DISTINCT meter_id) AS "Customers", sum(delivered_kwh) AS "kWh",
                  sum(amount) AS amount
           FROM remuneration WHERE day = $day GROUP BY kind ORDER BY list_position($kinds, kind)""",
        kinds=list(PAY),
    )
    if rows.height:
        yield PageTable(
            "Pay",
            f"{source.money(rows['amount'].sum())} accrues to customers. Calls are netted when the month "
            "closes, and its statements say what to pay out.",
            rows.with_columns(pl.col("kind").replace(PAY)).rename({"kind": "For", "amount": source.currency}),
        )
