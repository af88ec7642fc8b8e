"""The flexibility that `event` and `capacity` customers offered for a day."""

import polars as pl

from flexday.arrays import Floats
from flexday.queries.day_view import DayView
from flexday.queries.report.series import series_by_name


def read_event_flexibility_kw(view: DayView) -> dict[str, Floats]:
    """The [interval] reduction of `event` customers that is `available`, `firm` and `bought`, if any is."""
    # A day stored in format 1 has no `offer_blocks`: each of its blocks is an `event` one in its own pool.
    rows = view.frame(
        """WITH blocks AS (
               SELECT block, interval_start, coalesce(pool, block) AS pool, coalesce(firm_kw, max_kw) AS kw
               FROM offers LEFT JOIN offer_blocks USING (day, block)
               WHERE day = $day AND programme IS DISTINCT FROM 'capacity')
           SELECT name, interval_start, sum(kw) AS value FROM (
               SELECT 'firm' AS name, interval_start, max(kw) AS kw FROM blocks GROUP BY pool, interval_start
               UNION ALL SELECT 'available', interval_start, usual_kw - min_kw FROM envelopes
               SEMI JOIN (FROM roster WHERE programme = 'event') USING (day, meter_id) WHERE day = $day
               UNION ALL SELECT 'bought', interval_start, power_kw FROM day_ahead_schedule
               WHERE day = $day AND kind IN ('curtail', 'shift') AND resource IN (SELECT block FROM blocks)
           ) GROUP BY ALL""",
        day=view.date,
    )
    return series_by_name(rows, view.day)


def read_example_bid_curves(view: DayView) -> pl.DataFrame:
    """The bid curves of the household that is limited most, and of the one with the widest PV envelope."""
    curves = view.frame(
        """WITH curves AS (
               SELECT *, round(list_sum(upper_per_mwh) - list_sum(lower_per_mwh), 3) AS width FROM bid_curves
               LEFT JOIN (SELECT meter_id, round(sum(reduction_kw), 6) AS reduction_kw FROM capacity_limits
                          WHERE day = $day GROUP BY meter_id) USING (meter_id)
               WHERE day = $day AND limits_kw[-1] > 0)
           (SELECT *, 0 AS place FROM curves ORDER BY reduction_kw DESC, limits_kw[-1] DESC, meter_id LIMIT 1)
           UNION ALL (SELECT *, 1 FROM curves WHERE width > 0 ORDER BY width DESC, meter_id LIMIT 1)
           ORDER BY place""",
        day=view.date,
    )
    return curves.unique("meter_id", keep="first", maintain_order=True)
