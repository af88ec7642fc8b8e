"""What `event` customers can be counted on for, and what limits would cost `capacity` customers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flexday.publish.charts import BLUE, GREY, ORANGE, band, bars, figure, line, steps
from flexday.publish.page import Block, Chart
from flexday.reporting.pages.report_day import ReportDay


def flexibility(source: ReportDay) -> Iterator[Block]:
    yield from _firm(source)
    yield from _bid_curves(source)


def _firm(source: ReportDay) -> Iterator[Chart]:
    # A day from format 1 has no `offer_blocks`: each of its blocks is an `event` one, and a pool by itself.
    power_kw = source.series(
        """WITH blocks AS (
               SELECT block, interval_start, coalesce(pool, block) AS pool, coalesce(firm_kw, max_kw) AS kw
               FROM offers LEFT JOIN offer_blocks USING (day, block)
               WHERE day = $day AND programme IS DISTINCT FROM 'capacity')
           SELECT name, interval_start, sum(kw) AS value FROM (
               SELECT 'firm' AS name, interval_start, max(kw) AS kw FROM blocks GROUP BY pool, interval_start
               UNION ALL SELECT 'room', interval_start, usual_kw - min_kw FROM envelopes
               SEMI JOIN (FROM roster WHERE programme = 'event') USING (day, meter_id) WHERE day = $day
               UNION ALL SELECT 'bought', interval_start, power_kw FROM day_ahead_schedule
               WHERE day = $day AND kind IN ('curtail', 'shift') AND resource IN (SELECT block FROM blocks)
           ) GROUP BY ALL"""
    )
    if not {"firm", "room"} <= power_kw.keys():
        return
    firm, bought = power_kw["firm"], power_kw.get("bought", np.zeros(len(source.day)))
    traces = (
        steps("Room to turn down", power_kw["room"], GREY, dash="dot"),
        steps("Firm", firm, BLUE),
        bars("Bought", bought, ORANGE),
    )
    yield Chart(
        "Firm flexibility",
        f"Event customers offer up to {source.peak(firm, 'kW')}. The schedule buys "
        f"{source.energy(bought):,.0f} of the day's {source.energy(firm):,.0f} kWh.",
        figure(source.axis, "kW less", *traces),
    )


def _bid_curves(source: ReportDay) -> Iterator[Chart]:
    """Of the household that is limited most, and of the one whose price PV makes least certain."""
    curves = source.rows(
        """WITH curves AS (
               SELECT *, round(list_sum(upper_per_mwh) - list_sum(lower_per_mwh), 3) AS width FROM bid_curves
               LEFT JOIN (SELECT meter_id, round(sum(reduction_kw), 6) AS reduction_kw FROM capacity_limits
                          WHERE day = $day GROUP BY meter_id) USING (meter_id)
               WHERE day = $day AND limits_kw[-1] > 0)
           (SELECT *, 0 AS place FROM curves ORDER BY reduction_kw DESC, limits_kw[-1] DESC, meter_id LIMIT 1)
           UNION ALL (SELECT *, 1 FROM curves WHERE width > 0 ORDER BY width DESC, meter_id LIMIT 1)
           ORDER BY place"""
    )
    for curve in curves.unique("meter_id", keep="first", maintain_order=True).iter_rows(named=True):
        yield _bid_curve(source, curve)


def _bid_curve(source: ReportDay, curve: dict[str, Any]) -> Chart:
    rules, unit = source.plan.settings.capacity, f"{source.currency}/MWh"
    limits, prices, dearest = np.array(curve["limits_kw"]), curve["prices_per_mwh"], max(rules.prices_per_mwh)
    offered_kw = limits[np.less_equal(prices, dearest)].min(initial=limits[-1])
    reading = f"At {dearest:,.0f} {unit} it would hold its {limits[-1]:,.1f} kW peak to {offered_kw:,.1f} kW."
    traces = [line("Shadow price", prices, BLUE)]
    if curve["width"]:
        traces[:0] = band(
            "Envelope of PV error", curve["lower_per_mwh"], curve["upper_per_mwh"], shape="linear"
        )
    else:
        reading += " With no PV error, it has no envelope."
    # Fixed load costs so much more than the rest that a linear scale would show nothing else.
    span = np.log10([dearest / 100, 1.3 * max(dearest, *prices)])
    scale = {"type": "log", "range": span, "dtick": 1}
    traces = [trace | {"x": limits} for trace in traces]
    drawn = figure("Limit for the whole day, kW", unit, *traces, yaxis=scale, hovermode="x unified")
    return Chart(f"Bid curve of {curve['meter_id']}", reading, drawn)
