"""The section on flexibility: what `event` customers offer as firm, and `capacity` customers' bids."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flexday.publish.charts import BLUE, GREY, ORANGE, band, bars, figure, line, steps
from flexday.publish.page import Block, Chart
from flexday.queries.report.flexibility import read_event_flexibility_kw, read_example_bid_curves
from flexday.reporting.pages.report_day import ReportDay


def flexibility(report: ReportDay) -> Iterator[Block]:
    yield from _firm(report)
    for curve in read_example_bid_curves(report.view).iter_rows(named=True):
        yield _bid_curve(report, curve)


def _firm(report: ReportDay) -> Iterator[Chart]:
    power_kw = read_event_flexibility_kw(report.view)
    if not {"firm", "available"} <= power_kw.keys():
        return
    firm, bought = power_kw["firm"], power_kw.get("bought", np.zeros(len(report.view.day)))
    traces = (
        steps("Room to turn down", power_kw["available"], GREY, dash="dot"),
        steps("Firm", firm, BLUE),
        bars("Bought", bought, ORANGE),
    )
    yield Chart(
        "Firm flexibility",
        f"Event customers offer up to {report.peak(firm, 'kW')}. The schedule buys "
        f"{report.energy(bought):,.0f} of the day's {report.energy(firm):,.0f} kWh.",
        figure(report.axis, "kW less", *traces),
    )


def _bid_curve(report: ReportDay, curve: dict[str, Any]) -> Chart:
    rules, unit = report.publication.settings.capacity, f"{report.currency}/MWh"
    limits, prices, highest_price = (
        np.array(curve["limits_kw"]),
        curve["prices_per_mwh"],
        max(rules.prices_per_mwh),
    )
    offered_kw = limits[np.less_equal(prices, highest_price)].min(initial=limits[-1])
    caption = (
        f"At {highest_price:,.0f} {unit} it would hold its {limits[-1]:,.1f} kW peak to {offered_kw:,.1f} kW."
    )
    traces = [line("Shadow price", prices, BLUE)]
    if curve["width"]:
        traces[:0] = band(
            "Envelope of PV error", curve["lower_per_mwh"], curve["upper_per_mwh"], shape="linear"
        )
    else:
        caption += " With no PV error, it has no envelope."
    # Fixed load costs so much more than the rest that a linear scale would show nothing else.
    span = np.log10([highest_price / 100, 1.3 * max(highest_price, *prices)])
    scale = {"type": "log", "range": span, "dtick": 1}
    traces = [trace | {"x": limits} for trace in traces]
    drawn = figure("Limit for the whole day, kW", unit, *traces, yaxis=scale, hovermode="x unified")
    return Chart(f"Bid curve of {curve['meter_id']}", caption, drawn)
