"""The feeders' voltages, line loadings and risks under a day's plan, and the inverters' set points."""

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.queries.day_view import DayView
from flexday.queries.report.series import series_by_column, series_by_name

NOT_CHECKED, CLEAR, NEAR_LIMIT, TOO_LITTLE_MARGIN, VIOLATED = range(5)
"""The levels of risk of a node or a line, from the least to the most urgent."""

_CHECKS = f"""
    WITH checks AS (
        SELECT *, CASE WHEN ac IS NULL OR expected_excess > 0 THEN {VIOLATED}
                       WHEN excess > 0 THEN {TOO_LITTLE_MARGIN}
                       WHEN sampled_risk > 0 THEN {NEAR_LIMIT} ELSE {CLEAR} END AS risk,
               if(kind = 'overload', 100 * ac / allowed, NULL) AS loading_percent,
               if(kind LIKE '%voltage', ac, NULL) AS pu
        FROM feeder_checks LEFT JOIN breaches USING (day, feeder, element, kind, interval_start, unit)
        WHERE day = $day AND kind <> 'inverter')"""


def read_feeder_ranking(view: DayView) -> pl.DataFrame:
    """Each feeder's level of risk, intervals at risk, voltage range and highest loading, the worst first."""
    return view.frame(
        f"""{_CHECKS} SELECT feeder, max(risk) AS risk, min(pu) AS lowest_pu, max(pu) AS highest_pu,
                   count(DISTINCT interval_start) FILTER (risk >= {TOO_LITTLE_MARGIN}) AS intervals,
                   max(loading_percent) AS loading_percent
            FROM checks GROUP BY feeder
            ORDER BY risk DESC, intervals DESC, max(sampled_risk) DESC, lowest_pu, feeder""",
        day=view.date,
    )


def read_line_risks(view: DayView, feeder: str) -> pl.DataFrame:
    """For each line of a feeder and the node that it feeds: the day's worst level of risk, and a note."""
    return view.frame(
        f"""{_CHECKS}, worst AS (
                SELECT element, kind = 'overload' AS is_line, max(risk) AS risk,
                       if(kind = 'overload', format('up to {{:.0f}}% of its rating', max(loading_percent)),
                          format('{{:.3f}} to {{:.3f}} pu', min(pu), max(pu))) AS state,
                       format('risk {{:.1f}}%', 100 * max(sampled_risk)) AS chance
                FROM checks WHERE feeder = $feeder GROUP BY element, kind = 'overload')
            SELECT from_node, to_node, coalesce(node.risk, {NOT_CHECKED}) AS node_risk,
                   coalesce(line.risk, {NOT_CHECKED}) AS line_risk,
                   concat_ws(', ', 'Node ' || to_node, node.state, node.chance) AS node_note,
                   concat_ws(', ', 'Line from ' || from_node, line.state, line.chance) AS line_note
            FROM lines LEFT JOIN worst AS node ON NOT node.is_line AND node.element = to_node
            LEFT JOIN worst AS line ON line.is_line AND line.element = from_node || '-' || to_node
            WHERE feeder = $feeder ORDER BY to_node""",
        day=view.date,
        feeder=feeder,
    )


def read_feeder_extremes(view: DayView, feeder: str) -> dict[str, Floats]:
    """The [interval] extremes of a feeder's AC voltages and line loadings, and its voltage limits."""
    rows = view.frame(
        f"""{_CHECKS} SELECT interval_start, min(pu) AS lowest_pu, max(pu) AS highest_pu,
                   max(loading_percent) AS loading_percent,
                   min(allowed) FILTER (kind = 'undervoltage') AS lower_limit_pu,
                   max(allowed) FILTER (kind = 'overvoltage') AS upper_limit_pu
            FROM checks WHERE feeder = $feeder GROUP BY ALL""",
        day=view.date,
        feeder=feeder,
    )
    return series_by_column(rows, view.day, missing=np.nan)


def read_limits_at_risk(view: DayView, most: int) -> pl.DataFrame:
    """The `most` limits that are likeliest to be violated. `limits` counts all that are at risk."""
    return view.frame(
        """SELECT feeder, element, kind, unit, arg_max(interval_start, expected_excess) AS worst_at,
                  count(*) AS intervals, max(expected_excess) AS excess,
                  100 * max(sampled_risk) AS risk_percent, count(*) OVER () AS limits
           FROM breaches LEFT JOIN feeder_checks USING (day, feeder, element, kind, interval_start, unit)
           WHERE day = $day GROUP BY feeder, element, kind, unit
           ORDER BY risk_percent DESC, unit, max(expected_excess) DESC, feeder, element LIMIT $most""",
        day=view.date,
        most=most,
    )


def read_set_point_totals(view: DayView) -> dict[str, Floats]:
    """The [interval] output, curtailment and absolute reactive power of all plants together."""
    rows = view.frame(
        """SELECT interval_start, sum(output_kw) AS output_kw, sum(curtailed_kw) AS curtailed_kw,
                  sum(abs(reactive_kvar)) AS reactive_kvar FROM set_points WHERE day = $day GROUP BY ALL""",
        day=view.date,
    )
    return series_by_column(rows, view.day)


def read_curtailed_plants(view: DayView) -> list[tuple[str, float]]:
    """Each curtailed plant with its lowest limit in kW, starting with the one that is curtailed most."""
    return view.fetch(
        """SELECT plant_id, min(limit_kw) FROM set_points WHERE day = $day AND curtailed_kw > 0
           GROUP BY plant_id ORDER BY sum(curtailed_kw) DESC, plant_id""",
        day=view.date,
    )


def read_reactive_kvar(view: DayView, most: int) -> dict[str, Floats]:
    """The [interval] reactive power of the `most` plants that exchange the most."""
    rows = view.frame(
        """SELECT plant_id AS name, interval_start, reactive_kvar AS value FROM set_points
           WHERE day = $day AND plant_id IN (
               SELECT plant_id FROM set_points WHERE day = $day AND reactive_kvar <> 0
               GROUP BY plant_id ORDER BY sum(abs(reactive_kvar)) DESC, plant_id LIMIT $most)""",
        day=view.date,
        most=most,
    )
    return series_by_name(rows, view.day)
