"""The feeders most at risk, with their voltages and lines, and what the inverters are told."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from flexday.messages import counted
from flexday.publish.charts import BLUE, GOLD, GREY, RED, band, bars, figure, steps
from flexday.publish.page import Block, Chart, PageTable, Tone
from flexday.reporting.pages.feeder_map import RISKS, feeder_map
from flexday.reporting.pages.report_day import MOST_ROWS, ReportDay

MOST_DRAWN = 2
"""Of the feeders, so many of the worst are drawn."""
MOST_PLANTS = 6
_, CLEAR, NEAR, TIGHT, BROKEN = range(len(RISKS))

_CHECKS = f"""
    WITH checks AS (
        SELECT *, CASE WHEN ac IS NULL OR expected_excess > 0 THEN {BROKEN} WHEN excess > 0 THEN {TIGHT}
                       WHEN sampled_risk > 0 THEN {NEAR} ELSE {CLEAR} END AS risk,
               if(kind = 'overload', 100 * ac / allowed, NULL) AS loading,
               if(kind LIKE '%voltage', ac, NULL) AS pu
        FROM feeder_checks LEFT JOIN breaches USING (day, feeder, element, kind, interval_start, unit)
        WHERE day = $day AND kind <> 'inverter')"""


def feeders(source: ReportDay) -> Iterator[Block]:
    ranked = source.rows(
        f"""{_CHECKS} SELECT feeder, max(risk) AS risk, min(pu) AS lowest, max(pu) AS highest,
                   count(DISTINCT interval_start) FILTER (risk >= {TIGHT}) AS intervals,
                   max(loading) AS loading
            FROM checks GROUP BY feeder
            ORDER BY risk DESC, intervals DESC, max(sampled_risk) DESC, lowest, feeder"""
    )
    if ranked.height > 1:
        yield _ranking(ranked)
    for feeder in ranked["feeder"].head(MOST_DRAWN):
        yield from _drawing(source, feeder)
        yield from _through_the_day(source, feeder)
    yield from _breaches(source)
    yield from _inverters(source)


def _ranking(ranked: pl.DataFrame) -> PageTable:
    shown, risks = ranked.head(MOST_ROWS), ranked["risk"]
    return PageTable(
        "Feeders, the worst first",
        f"Of {ranked.height:,}, a breach is expected on {(risks == BROKEN).sum():,}, and "
        f"{(risks == TIGHT).sum():,} more have too little margin.",
        pl.DataFrame(
            {
                "Feeder": shown["feeder"],
                "State": [list(RISKS)[risk] for risk in shown["risk"]],
                "Intervals at risk": shown["intervals"],
                "Lowest voltage, %": 100 * shown["lowest"],
                "Highest voltage, %": 100 * shown["highest"],
                "Fullest line, % of rating": shown["loading"],
            }
        ),
        wide=True,
        tones=[_tone(risk) for risk in shown["risk"]],
    )


def _drawing(source: ReportDay, feeder: str) -> Iterator[Chart]:
    lines = source.rows(
        f"""{_CHECKS}, worst AS (
                SELECT element, kind = 'overload' AS is_line, max(risk) AS risk,
                       if(kind = 'overload', format('up to {{:.0f}}% of its rating', max(loading)),
                          format('{{:.3f}} to {{:.3f}} pu', min(pu), max(pu))) AS state,
                       format('risk {{:.1f}}%', 100 * max(sampled_risk)) AS chance
                FROM checks WHERE feeder = $feeder GROUP BY element, kind = 'overload')
            SELECT from_node, to_node,
                   coalesce(node.risk, 0) AS node_risk, coalesce(line.risk, 0) AS line_risk,
                   concat_ws(', ', 'Node ' || to_node, node.state, node.chance) AS node_note,
                   concat_ws(', ', 'Line from ' || from_node, line.state, line.chance) AS line_note
            FROM lines LEFT JOIN worst AS node ON NOT node.is_line AND node.element = to_node
            LEFT JOIN worst AS line ON line.is_line AND line.element = from_node || '-' || to_node
            WHERE feeder = $feeder ORDER BY to_node""",
        feeder=feeder,
    )
    if lines.height:
        nodes, branches = (int((lines[name] >= TIGHT).sum()) for name in ("node_risk", "line_risk"))
        reading = f"All {lines.height:,} nodes and their lines stay within the accepted risk all day."
        if nodes or branches:
            reading = (
                f"Beyond the accepted risk at some time of the day: {nodes:,} of "
                f"{counted(lines.height, 'node')}, and {branches or 'none'} of their lines."
            )
        yield Chart(f"Feeder {feeder} by risk", reading, feeder_map(lines), wide=True)


def _through_the_day(source: ReportDay, feeder: str) -> Iterator[Chart]:
    found = source.columns(
        f"""{_CHECKS} SELECT interval_start, min(pu) AS lowest, max(pu) AS highest, max(loading) AS loading,
                   min(allowed) FILTER (kind = 'undervoltage') AS floor,
                   max(allowed) FILTER (kind = 'overvoltage') AS ceiling
            FROM checks WHERE feeder = $feeder GROUP BY ALL""",
        np.nan,
        feeder=feeder,
    )
    lowest, highest, loading = found["lowest"], found["highest"], found["loading"]
    if np.isnan(lowest).all():
        return
    at = int(np.nanargmin(lowest))
    yield Chart(
        f"Voltage on {feeder}",
        f"It falls to {lowest[at]:.4f} pu at {source.axis.labels[at]} (the limit is "
        f"{found['floor'][at]:g}), and rises to {np.nanmax(highest):.4f}.",
        figure(
            source.axis,
            "pu, by AC power flow",
            *band("All nodes", lowest, highest),
            steps("Lowest", lowest, BLUE),
            steps("Limits", found["floor"], RED, dash="dash", width=1),
            steps("Limits", found["ceiling"], RED, dash="dash", width=1) | {"showlegend": False},
        ),
    )
    rating = steps("Rating", np.full(len(loading), 100), RED, dash="dash", width=1)
    yield Chart(
        f"Lines on {feeder}",
        f"The fullest line carries {np.nanmax(loading):,.0f}% of its rating, at "
        f"{source.axis.labels[int(np.nanargmax(loading))]}.",
        figure(source.axis, "% of rating", bars("Fullest line", loading, BLUE), rating),
    )


def _breaches(source: ReportDay) -> Iterator[PageTable]:
    rows = source.rows(
        """SELECT feeder, element, kind, unit,
                  arg_max(interval_start, expected_excess) AS worst_at,
                  count(*) AS intervals, max(expected_excess) AS expected, 100 * max(sampled_risk) AS risk,
                  count(*) OVER () AS limits
           FROM breaches LEFT JOIN feeder_checks USING (day, feeder, element, kind, interval_start, unit)
           WHERE day = $day GROUP BY feeder, element, kind, unit
           ORDER BY risk DESC, unit, expected DESC, feeder, element LIMIT $rows"""
    )
    if rows.is_empty():
        return
    excesses = rows.select("expected", "unit").rows()
    yield PageTable(
        "Limits that the plan does not hold",
        f"The likeliest to break of {counted(rows['limits'][0], 'limit')}. Under a negative excess the "
        "forecast keeps the limit, but not its safety margin.",
        pl.DataFrame(
            {
                "Where": rows["element"] + " on " + rows["feeder"],
                "Limit": rows["kind"],
                "Worst at": source.clocks(rows["worst_at"]),
                "Expected excess": [
                    f"{size:+.{4 if unit == 'pu' else 1}f}\N{NBSP}{unit}" for size, unit in excesses
                ],
                "Risk, %": rows["risk"],
                "Intervals": rows["intervals"],
            }
        ),
        wide=True,
        tones=[_tone(BROKEN if size > 0 else TIGHT) for size, _ in excesses],
    )


def _inverters(source: ReportDay) -> Iterator[Chart]:
    total = source.columns(
        """SELECT interval_start, sum(output_kw) AS output, sum(curtailed_kw) AS curtailed,
                  sum(abs(reactive_kvar)) AS reactive FROM set_points WHERE day = $day GROUP BY ALL"""
    )
    if not total or not any(values.any() for values in total.values()):
        return
    capped = source.rows(
        """SELECT plant_id, min(limit_kw) AS limit_kw FROM set_points WHERE day = $day AND curtailed_kw > 0
           GROUP BY plant_id ORDER BY sum(curtailed_kw) DESC, plant_id"""
    )
    reading = f"PV gives {source.energy(total['output']):,.0f} kWh, and none is curtailed."
    if capped.height:
        plant, limit_kw = capped.row(0)
        reading = (
            f"Set points curtail {source.energy(total['curtailed']):,.0f} kWh at "
            f"{counted(capped.height, 'plant')}; most at {plant}, down to {limit_kw:,.0f} kW."
        )
    output = bars("Output", total["output"], GOLD), bars("Curtailed", total["curtailed"], GREY)
    yield Chart("Inverter set points: output", reading, figure(source.axis, "kW, all plants", *output))
    if total["reactive"].any():
        kvar = source.series(
            f"""SELECT plant_id AS name, interval_start, reactive_kvar AS value FROM set_points
                WHERE day = $day AND plant_id IN (
                    SELECT plant_id FROM set_points WHERE day = $day AND reactive_kvar <> 0
                    GROUP BY plant_id ORDER BY sum(abs(reactive_kvar)) DESC, plant_id LIMIT {MOST_PLANTS})"""
        )
        yield Chart(
            "Inverter set points: reactive power",
            f"All inverters together give or take up to {source.peak(total['reactive'], 'kvar')}. "
            "The busiest are shown.",
            figure(source.axis, "kvar given", *(steps(*plant) for plant in kvar.items()), showlegend=True),
        )


def _tone(risk: int) -> Tone:
    return "bad" if risk == BROKEN else "warn" if risk == TIGHT else "plain"
