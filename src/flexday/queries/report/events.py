"""A day's events: what was requested and delivered, the trust rates, and the pay."""

import polars as pl

from flexday.arrays import Floats
from flexday.calendar import HOUR
from flexday.queries.day_view import DayView
from flexday.queries.report.series import series_by_name


def read_event_totals(view: DayView) -> pl.DataFrame:
    """Each event's source, period, customers, energies and pay, starting with the largest."""
    hours = view.day.interval_hours
    return view.frame(
        """FROM (SELECT event_id, min(interval_start) AS first_call, max(interval_start) AS last_call,
                        count(DISTINCT meter_id) AS customers, $hours * sum(requested_kw) AS requested_kwh
                 FROM calls WHERE day = $day GROUP BY event_id)
           FULL JOIN (SELECT event_id, min(interval_start) AS first_target,
                             max(interval_start) AS last_target,
                             any_value(source) AS source, $hours * sum(shortfall_kw) AS shortfall_kwh
                      FROM event_targets WHERE day = $day GROUP BY event_id) USING (event_id)
           LEFT JOIN (SELECT event_id, sum(delivered_kwh) AS delivered_kwh FROM deliveries
                      WHERE day = $day GROUP BY event_id) USING (event_id)
           LEFT JOIN (SELECT reference AS event_id, sum(amount) AS pay FROM remuneration
                      WHERE day = $day GROUP BY reference) USING (event_id)
           ORDER BY round(coalesce(requested_kwh, 0) + coalesce(shortfall_kwh, 0), 6) DESC, event_id""",
        day=view.date,
        hours=hours,
    ).with_columns(
        start=pl.coalesce("first_target", "first_call"),
        end=pl.coalesce("last_target", "last_call") + hours * HOUR,
    )


def read_event_power_kw(view: DayView) -> dict[str, Floats]:
    """The [interval] `requested`, `shortfall` and `delivered` power. One that is zero all day is left out."""
    rows = view.frame(
        """SELECT name, interval_start, sum(kw) AS value FROM (
               SELECT 'requested' AS name, day, interval_start, requested_kw AS kw FROM calls
               UNION ALL SELECT 'shortfall', day, interval_start, shortfall_kw FROM event_targets
               UNION ALL SELECT 'delivered', day, interval_start,
                                (baseline_kw - actual_kw) * coalesce(event_share, 1) FROM baselines
           ) WHERE day = $day AND kw <> 0 GROUP BY ALL""",
        day=view.date,
    )
    return series_by_name(rows, view.day)


def read_delivery_sample(view: DayView, most: int) -> pl.DataFrame:
    """The requested and delivered energy of at most `most` customers, chosen by hash.

    `customers` counts all who were measured, and `half_or_more` those of them who delivered that much.
    """
    return view.frame(
        """SELECT meter_id, sum(requested_kwh) AS requested, sum(delivered_kwh) AS delivered,
                  count(*) OVER () AS customers,
                  count(*) FILTER (sum(delivered_kwh) >= sum(requested_kwh) / 2) OVER () AS half_or_more
           FROM deliveries WHERE day = $day AND delivered_kwh IS NOT NULL
           GROUP BY meter_id ORDER BY hash(meter_id) LIMIT $most""",
        day=view.date,
        most=most,
    )


def read_trust_changes(view: DayView) -> pl.DataFrame:
    """Each customer's trust rate `before` and `after` the day's events, and whether it was `updated`."""
    return view.frame(
        """SELECT rate AS before, coalesce(after, rate) AS after, after IS NOT NULL AS updated
           FROM trust_rates LEFT JOIN (SELECT meter_id, avg(rate) AS after FROM trust_results
                                       WHERE day = $day GROUP BY meter_id) USING (meter_id)
           WHERE day = $day""",
        day=view.date,
    )


def read_pay_by_kind(view: DayView, order: list[str]) -> pl.DataFrame:
    """The customers, energy and amount of each kind of line in `remuneration`, with the kinds in `order`."""
    return view.frame(
        """SELECT kind, count(DISTINCT meter_id) AS customers, sum(delivered_kwh) AS kwh,
                  sum(amount) AS amount
           FROM remuneration WHERE day = $day GROUP BY kind ORDER BY list_position($kinds, kind)""",
        day=view.date,
        kinds=order,
    )
