"""Pay for calls and import limits."""

import polars as pl

from flexday.calendar import END
from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.partitions import read_last_stored
from flexday.queries.pay import (
    CAPACITY_REFERENCES,
    read_measured_calls,
    read_open_ledger,
    read_owed_for_limits,
    read_pending,
)
from flexday.queries.publications import read_publication
from flexday.settlement import ledger
from flexday.settlement.accruals import event_accruals
from flexday.settlement.compliance import limit_lines

BOOKS_MATCH = Check(
    "books_match",
    "What is booked for each measured event is its delivery times its price, less the penalty, to the cent.",
    """SELECT format('The books of meter {} do not match its delivery in event {}.', meter_id, reference)
       FROM (SELECT meter_id, reference, sum(amount + coalesce(penalty, 0)) AS earned,
                    arg_max(pay_per_mwh, line) AS price
             FROM main.remuneration WHERE day = $day GROUP BY ALL)
       JOIN (SELECT meter_id, event_id AS reference, delivered_kwh FROM deliveries WHERE day = $day)
           USING (meter_id, reference)
       WHERE abs(earned - delivered_kwh * price / 1000) > 0.005001 + 1e-6 * price LIMIT 3""",
)


@daily_asset(
    "settle",
    reads=[
        "publications",
        "calls",
        "trust_rates",
        "capacity_limits",
        "deliveries",
        "trust_results",
        "capacity_results",
    ],
    reads_earlier=["remuneration"],
    writes=["remuneration"],
    checks=[BOOKS_MATCH],
)
def remuneration(context: DayContext) -> Result:
    """Book the day's deliveries and limits, and close each month that has been settled to its end."""
    with context.reading() as view:
        rules = read_publication(view, context.date).settings.pay
        calls, limits = read_measured_calls(view, context.day), read_owed_for_limits(view)
    # The ledger is read without an as-of limit, since a booked line counts whenever it was booked.
    with context.reading(END) as view:
        latest, booked = read_last_stored(view, "remuneration"), read_open_ledger(view)
        pending = read_pending(view)

    owed, settled_until = event_accruals(calls, context.day, rules), max(latest or context.date, context.date)
    booked_calls = booked.filter(~pl.col("reference").is_in(CAPACITY_REFERENCES))
    call_lines = ledger.call_lines(owed, booked_calls, pending, settled_until)
    lines = pl.concat([call_lines, limit_lines(limits, booked)], how="diagonal_relaxed")
    lines = lines.with_columns(pl.col("penalty").fill_null(0), pl.col("delivered_kwh").round(6))
    return Result({"remuneration": lines}, {"lines": lines.height, "amount": float(lines["amount"].sum())})
