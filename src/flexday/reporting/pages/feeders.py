"""The section on feeders: those most at risk, their voltages and lines, and the inverters' set points."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from flexday.messages import counted
from flexday.publish.charts import BLUE, GOLD, GREY, RED, band, bars, figure, steps
from flexday.publish.page import Block, Chart, PageTable, Tone
from flexday.queries.report import feeders as queries
from flexday.queries.report.feeders import TOO_LITTLE_MARGIN, VIOLATED
from flexday.reporting.pages.feeder_map import RISKS, feeder_map
from flexday.reporting.pages.report_day import MOST_ROWS, ReportDay

MOST_DRAWN = 2
"""Only this many feeders are drawn, starting with the worst."""
MOST_PLANTS = 6


def feeders(report: ReportDay) -> Iterator[Block]:
    ranked = queries.read_feeder_ranking(report.view)
    if ranked.height > 1:
        yield _ranking(ranked)
    for feeder in ranked["feeder"].head(MOST_DRAWN):
        yield from _drawing(report, feeder)
        yield from _voltage_and_loading(report, feeder)
    yield from _breaches(report)
    yield from _inverters(report)


def _ranking(ranked: pl.DataFrame) -> PageTable:
    shown, risks = ranked.head(MOST_ROWS), ranked["risk"]
    return PageTable(
        "Feeders, the worst first",
        f"Of {ranked.height:,}, a breach is expected on {(risks == VIOLATED).sum():,}, and "
        f"{(risks == TOO_LITTLE_MARGIN).sum():,} more have too little margin.",
        pl.DataFrame(
            {
                "Feeder": shown["feeder"],
                "State": [RISKS[risk][0] for risk in shown["risk"]],
                "Intervals at risk": shown["intervals"],
                "Lowest voltage, %": 100 * shown["lowest_pu"],
                "Highest voltage, %": 100 * shown["highest_pu"],
                "Fullest line, % of rating": shown["loading_percent"],
            }
        ),
        wide=True,
        tones=[_tone(risk) for risk in shown["risk"]],
    )


def _drawing(report: ReportDay, feeder: str) -> Iterator[Chart]:
    lines = queries.read_line_risks(report.view, feeder)
    if lines.height:
        nodes, branches = (
            int((lines[name] >= TOO_LITTLE_MARGIN).sum()) for name in ("node_risk", "line_risk")
        )
        caption = f"All {lines.height:,} nodes and their lines stay within the accepted risk all day."
        if nodes or branches:
            caption = (
                f"Beyond the accepted risk at some time of the day: {nodes:,} of "
                f"{counted(lines.height, 'node')}, and {branches or 'none'} of their lines."
            )
        yield Chart(f"Feeder {feeder} by risk", caption, feeder_map(lines), wide=True)


def _voltage_and_loading(report: ReportDay, feeder: str) -> Iterator[Chart]:
    extremes = queries.read_feeder_extremes(report.view, feeder)
    lowest, highest, loading = extremes["lowest_pu"], extremes["highest_pu"], extremes["loading_percent"]
    if np.isnan(lowest).all():
        return
    at = int(np.nanargmin(lowest))
    yield Chart(
        f"Voltage on {feeder}",
        f"It falls to {lowest[at]:.4f} pu at {report.axis.labels[at]} (the limit is "
        f"{extremes['lower_limit_pu'][at]:g}), and rises to {np.nanmax(highest):.4f}.",
        figure(
            report.axis,
            "pu, by AC power flow",
            *band("All nodes", lowest, highest),
            steps("Lowest", lowest, BLUE),
            steps("Limits", extremes["lower_limit_pu"], RED, dash="dash", width=1),
            steps("Limits", extremes["upper_limit_pu"], RED, dash="dash", width=1) | {"showlegend": False},
        ),
    )
    rating = steps("Rating", np.full(len(loading), 100), RED, dash="dash", width=1)
    yield Chart(
        f"Lines on {feeder}",
        f"The fullest line carries {np.nanmax(loading):,.0f}% of its rating, at "
        f"{report.axis.labels[int(np.nanargmax(loading))]}.",
        figure(report.axis, "% of rating", bars("Fullest line", loading, BLUE), rating),
    )


def _breaches(report: ReportDay) -> Iterator[PageTable]:
    rows = queries.read_limits_at_risk(report.view, MOST_ROWS)
    if rows.is_empty():
        return
    excesses = rows.select("excess", "unit").rows()
    yield PageTable(
        "Limits that the plan does not hold",
        f"The likeliest to break of {counted(rows['limits'][0], 'limit')}. Under a negative excess the "
        "forecast keeps the limit, but not its safety margin.",
        pl.DataFrame(
            {
                "Where": rows["element"] + " on " + rows["feeder"],
                "Limit": rows["kind"],
                "Worst at": report.local_times(rows["worst_at"]),
                "Expected excess": [
                    f"{size:+.{4 if unit == 'pu' else 1}f}\N{NBSP}{unit}" for size, unit in excesses
                ],
                "Risk, %": rows["risk_percent"],
                "Intervals": rows["intervals"],
            }
        ),
        wide=True,
        tones=[_tone(VIOLATED if size > 0 else TOO_LITTLE_MARGIN) for size, _ in excesses],
    )


def _inverters(report: ReportDay) -> Iterator[Chart]:
    total = queries.read_set_point_totals(report.view)
    if not total or not any(values.any() for values in total.values()):
        return
    curtailed = queries.read_curtailed_plants(report.view)
    caption = f"PV gives {report.energy(total['output_kw']):,.0f} kWh, and none is curtailed."
    if curtailed:
        plant, limit_kw = curtailed[0]
        caption = (
            f"Set points curtail {report.energy(total['curtailed_kw']):,.0f} kWh at "
            f"{counted(len(curtailed), 'plant')}; most at {plant}, down to {limit_kw:,.0f} kW."
        )
    output = bars("Output", total["output_kw"], GOLD), bars("Curtailed", total["curtailed_kw"], GREY)
    yield Chart("Inverter set points: output", caption, figure(report.axis, "kW, all plants", *output))
    if total["reactive_kvar"].any():
        kvar = queries.read_reactive_kvar(report.view, MOST_PLANTS)
        yield Chart(
            "Inverter set points: reactive power",
            f"All inverters together give or take up to {report.peak(total['reactive_kvar'], 'kvar')}. "
            "The busiest are shown.",
            figure(report.axis, "kvar given", *(steps(*plant) for plant in kvar.items()), showlegend=True),
        )


def _tone(risk: int) -> Tone:
    return "bad" if risk == VIOLATED else "warn" if risk == TOO_LITTLE_MARGIN else "plain"
