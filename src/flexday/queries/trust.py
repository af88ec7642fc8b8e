"""Customers' past responses to calls, from which trust rates are computed."""

import polars as pl

from flexday.queries.day_view import DayView

RECORD_DAYS = 365


def read_trust_results(view: DayView) -> pl.DataFrame:
    """Each customer's rated responses in the year before the day, oldest first."""
    return view.frame_of(
        "trust_results",
        """SELECT meter_id, occasion, result, requested_kwh, delivered_kwh, noise_kwh
           FROM trust_results JOIN deliveries USING (day, event_id, meter_id)
           WHERE day BETWEEN $day - $days AND $day - 1 ORDER BY day, event_id, meter_id""",
        day=view.date,
        days=RECORD_DAYS,
    )


def read_rated_deliveries(view: DayView) -> pl.DataFrame:
    """The day's measured deliveries, with the preliminary rate and the event's middle interval."""
    return view.frame_of(
        "deliveries",
        """WITH middles AS (SELECT event_id, quantile_disc(interval_start, 0.5) AS interval_start
                            FROM calls WHERE day = $day GROUP BY ALL)
           SELECT deliveries.*, rate, weight, interval_start
           FROM deliveries JOIN trust_rates USING (day, meter_id) JOIN middles USING (event_id)
           WHERE day = $day AND delivered_kwh IS NOT NULL ORDER BY event_id, meter_id""",
        day=view.date,
    )
