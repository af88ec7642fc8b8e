"""Booking what the day's calls and limits earned."""

import polars as pl

from flexday.calendar import Day
from flexday.settings.events import Pay
from flexday.settlement import ledger
from flexday.settlement.pay import pay_by_level
from flexday.settlement.trust import level_of
from flexday.steps.publication import published
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import intervals_of
from flexday.warehouse.store import View

CAPACITY_REFERENCES = ("capacity", "capacity_fee")


def remuneration(task: Task) -> Result:
    """Book the day's deliveries and limits, and close each month that has been settled to its end."""
    with task.reading() as view:
        rules = published(view, task.date).settings.pay
        calls, limits = read_measured_calls(view, task.day), _owed_for_limits(task, view)
    # The books are read whole: what has been booked counts, whenever that was.
    with task.site.warehouse.as_of() as view:
        latest = view.frame("SELECT max(day) FROM partitions WHERE asset = 'remuneration'").item()
        booked = view.frame(
            """SELECT * EXCLUDE (known_at) FROM remuneration WHERE day = $day OR reference NOT IN $capacity
               AND (last_day(day) >= last_day($day)
                    OR last_day(day) NOT IN (SELECT day FROM remuneration WHERE kind = 'netting'))""",
            day=task.date,
            capacity=list(CAPACITY_REFERENCES),
        )
        pending = read_pending(view)

    of_calls = booked.filter(~pl.col("reference").is_in(CAPACITY_REFERENCES))
    owed, settled_until = accruals(calls, task.day, rules), max(latest or task.date, task.date)
    for_calls = ledger.call_lines(owed, of_calls, pending, settled_until)
    for_limits = ledger.lines_to_book(limits, booked, ledger.KEY, ("delivered_kwh", "amount"))
    for_limits = for_limits.filter((pl.col("line") > 1) | (pl.col("amount") != 0) | pl.col("checked"))
    lines = pl.concat([for_calls, ledger.with_kind(for_limits, pl.col("reference"))], how="diagonal_relaxed")
    lines = lines.with_columns(pl.col("penalty").fill_null(0), pl.col("delivered_kwh").round(6))
    return Result({"remuneration": lines}, {"lines": lines.height, "amount": float(lines["amount"].sum())})


def read_pending(view: View) -> pl.DataFrame:
    """The `day`, `meter_id` and `reference` of each call whose delivery is not known."""
    return view.frame(
        """SELECT DISTINCT day, meter_id, event_id AS reference FROM calls
           ANTI JOIN (FROM deliveries WHERE delivered_kwh IS NOT NULL) USING (day, event_id, meter_id)"""
    )


def read_measured_calls(view: View, day: Day) -> pl.DataFrame:
    """The day's calls whose delivery is known, with what sets their price."""
    return view.frame(
        """SELECT day, meter_id, event_id AS reference, interval_start, requested_kw, bid_per_mwh,
                  requested_kwh, delivered_kwh, trust_results.rate, level
           FROM calls JOIN deliveries USING (day, event_id, meter_id)
           JOIN trust_results USING (day, event_id, meter_id) JOIN trust_rates USING (day, meter_id)
           WHERE day = $day ORDER BY ALL""",
        day=day.date,
    )


def accruals(calls: pl.DataFrame, day: Day, rules: Pay) -> pl.DataFrame:
    """What each of those events accrues to each customer.

    An event has one price, the mean over what was asked. So a statement's line can be checked by hand, and
    moving load between an event's dear and cheap intervals earns nothing.
    """
    levels = calls["level"].to_numpy() if rules.by_group else level_of(calls["rate"].to_numpy())
    price, asked_kw = pl.min_horizontal("price", "bid_per_mwh"), pl.col("requested_kw")
    events = (
        calls.with_columns(price=pay_by_level(day, rules)[levels - 1, intervals_of(calls, day)])
        .group_by(ledger.KEY, maintain_order=True)
        .agg(
            pl.col("requested_kwh", "delivered_kwh").first().round(3),
            pay_per_mwh=((price * asked_kw).sum() / asked_kw.sum()).round(6).round(2),
        )
    )
    return ledger.accruals(events, rules.penalty_per_mwh)


def _owed_for_limits(task: Task, view: View) -> pl.DataFrame:
    """Nothing is owed for a limit that is pending. Only one that was `checked` gets a first line of zero."""
    return view.frame(
        """SELECT day, meter_id, 'capacity' AS reference, coalesce(delivered_kwh, 0) AS delivered_kwh,
                  coalesce(amount, 0) AS amount,
                  kept IS NOT NULL AND meter_id IN (SELECT meter_id FROM capacity_limits WHERE day = $day)
                      AS checked
           FROM capacity_results WHERE day = $day
           UNION ALL SELECT day, meter_id, 'capacity_fee', 0, -fee, false
           FROM capacity_results WHERE day = $day ORDER BY ALL""",
        day=task.date,
    )
