"""What remuneration rests on: measured calls, pay levels, kept limits and the lines already booked."""

from datetime import date

import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import DAY, Day
from flexday.queries.day_view import DayView
from flexday.settings.events import Pay
from flexday.settlement.baselines import LOOKBACK_DAYS
from flexday.settlement.schemes import classified_levels, clustered_levels
from flexday.warehouse.store import View

CAPACITY_REFERENCES = ("capacity", "capacity_fee")
"""The `reference` of ledger lines that belong to a capacity contract and not to an event."""


def read_flexibility_kw(view: View, first: date, last: date, meter_ids: pl.Series) -> Floats:
    """[meter] The mean delivery while called on these days; NaN for a meter that has none."""
    # Decimals add up the same in any order, so that no half is rounded now up and now down.
    rows = view.frame(
        """SELECT meter_id, round(avg((baseline_kw - actual_kw)::DECIMAL(18, 6)), 6) AS kw
           FROM (SELECT DISTINCT meter_id, interval_start, baseline_kw, actual_kw FROM baselines
                 WHERE day BETWEEN $first AND $last) GROUP BY meter_id""",
        first=first,
        last=last,
    )
    return meter_ids.to_frame().join(rows, on="meter_id", how="left", maintain_order="left")["kw"].to_numpy()


def read_group_levels(view: View, day: date, meter_ids: pl.Series, rules: Pay) -> Ints:
    """[meter] Each customer's pay level under the scheme `clustering` or `classification`.

    Only earlier days count, so that a customer knows the price of a call beforehand.
    """
    flexibility_kw = read_flexibility_kw(view, day - LOOKBACK_DAYS * DAY, day - DAY, meter_ids)
    if rules.scheme == "clustering":
        return clustered_levels(flexibility_kw, rules)
    examples = view.frame(
        "FROM monthly_rates WHERE day = (SELECT max(day) FROM monthly_rates) ORDER BY meter_id"
    )
    example_kw, levels = examples["flexibility_kw"].to_numpy(), examples["pay_level"].to_numpy()
    return classified_levels(flexibility_kw, example_kw, levels, rules)


def read_pending(view: View) -> pl.DataFrame:
    """The `day`, `meter_id` and `reference` of each call whose delivery is not known."""
    return view.frame_of(
        "calls",
        """SELECT DISTINCT day, meter_id, event_id AS reference FROM calls
           ANTI JOIN (FROM deliveries WHERE delivered_kwh IS NOT NULL) USING (day, event_id, meter_id)""",
    )


def read_measured_calls(view: View, day: Day) -> pl.DataFrame:
    """The day's calls whose delivery is known, with what sets their price."""
    return view.frame_of(
        "calls",
        """SELECT day, meter_id, event_id AS reference, interval_start, requested_kw, bid_per_mwh,
                  requested_kwh, delivered_kwh, trust_results.rate, level
           FROM calls JOIN deliveries USING (day, event_id, meter_id)
           JOIN trust_results USING (day, event_id, meter_id) JOIN trust_rates USING (day, meter_id)
           WHERE day = $day ORDER BY ALL""",
        day=day.date,
    )


def read_owed_for_limits(view: DayView) -> pl.DataFrame:
    """The pay and the fee of each capacity customer for the day, as ledger amounts.

    Nothing is owed while a limit waits for readings. `checked` marks the limits that were measured, which get
    a first ledger line even when their amount is zero.
    """
    return view.frame_of(
        "capacity_results",
        """SELECT day, meter_id, 'capacity' AS reference, coalesce(delivered_kwh, 0) AS delivered_kwh,
                  coalesce(amount, 0) AS amount,
                  kept IS NOT NULL AND meter_id IN (SELECT meter_id FROM capacity_limits WHERE day = $day)
                      AS checked
           FROM capacity_results WHERE day = $day
           UNION ALL SELECT day, meter_id, 'capacity_fee', 0, -fee, false
           FROM capacity_results WHERE day = $day ORDER BY ALL""",
        day=view.date,
    )


def read_open_ledger(view: DayView) -> pl.DataFrame:
    """The lines of `remuneration` that settling this day depends on.

    They are the day's own, and those for calls in its month, in later months and in months not yet netted.
    """
    return view.frame_of(
        "remuneration",
        """SELECT * EXCLUDE (known_at) FROM remuneration WHERE day = $day OR reference NOT IN $capacity
           AND (last_day(day) >= last_day($day)
                OR last_day(day) NOT IN (SELECT day FROM remuneration WHERE kind = 'netting'))""",
        day=view.date,
        capacity=list(CAPACITY_REFERENCES),
    )
