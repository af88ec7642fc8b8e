"""The deliveries, pay and unfinished solves of a replay, from its own settlement."""

from datetime import date

import polars as pl

from flexday.queries.pay import CAPACITY_REFERENCES
from flexday.settlement.ledger import final_pay
from flexday.warehouse.store import View

_ACCRUED = """
    SELECT *, last_day(day) AS month FROM remuneration
    WHERE day >= $first AND kind <> 'netting' AND reference NOT IN $capacity ORDER BY day, line"""

_DAYS = """
    WITH calls AS (
        SELECT day, round(sum(delivered_kwh), 6) AS measured_kwh, round(sum(requested_kwh), 6) AS asked_kwh
        FROM deliveries WHERE day >= $first GROUP BY day
    ), limits AS (
        SELECT day, sum(amount)::DOUBLE AS for_limits FROM remuneration
        WHERE day >= $first AND reference IN $capacity GROUP BY day
    ), solves AS (
        SELECT day, count(*) AS unfinished_solves FROM solver_runs
        WHERE day >= $first AND status IN ('fallback', 'stopped_early') GROUP BY day
    )
    SELECT day, coalesce(COLUMNS(['measured_kwh', 'for_limits', 'unfinished_solves']), 0),
           coalesce(asked_kwh / sum(asked_kwh) OVER (PARTITION BY last_day(day)), 0) AS share_of_month
    FROM (SELECT day FROM publications WHERE day >= $first)
    LEFT JOIN calls USING (day) LEFT JOIN limits USING (day) LEFT JOIN solves USING (day) ORDER BY day"""


def read_replay_settlement(view: View, first: date) -> pl.DataFrame:
    """A row for each day from `first`. Calls are netted as if those days were the whole of their month.

    The month's pay is then spread over its days in proportion to the energy requested on each.
    """
    accrued, days = (
        view.frame(sql, first=first, capacity=list(CAPACITY_REFERENCES)) for sql in (_ACCRUED, _DAYS)
    )
    netted = {
        lines["month"][0]: float(final_pay(lines)["final"].sum()) for lines in accrued.partition_by("month")
    }
    for_calls = pl.Series([netted.get(month, 0.0) for month in days["day"].dt.month_end()])
    pay = for_calls * days["share_of_month"] + days["for_limits"]
    return days.select("day", "measured_kwh", "unfinished_solves", pay=pay)
