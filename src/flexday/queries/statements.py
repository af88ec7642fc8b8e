"""Monthly statements, as issued and as the ledgers stand now."""

from datetime import date

import polars as pl

from flexday.calendar import DAY, days_between
from flexday.queries.day_view import DayView
from flexday.queries.partitions import read_partition_record
from flexday.warehouse.store import View

_LINES = """
    WITH booked AS (
        SELECT day, meter_id, reference, arg_min(kind, line) AS kind,
               round(sum(delivered_kwh), 6) AS delivered_kwh,
               arg_max(pay_per_mwh, line) AS pay_per_mwh, sum(penalty) AS penalty, sum(amount) AS net
        FROM remuneration WHERE day BETWEEN $first AND $last GROUP BY day, meter_id, reference
    ), asked AS (
        SELECT day, meter_id, event_id AS reference, 'delivery' AS kind,
               round(sum(requested_kw), 6) * $hours AS requested_kwh
        FROM calls WHERE day BETWEEN $first AND $last GROUP BY ALL
        UNION ALL SELECT day, meter_id, 'capacity', 'capacity', round(sum(reduction_kw), 6) * $hours
        FROM capacity_limits WHERE day BETWEEN $first AND $last GROUP BY ALL
    ), measured AS (
        SELECT day, meter_id, event_id AS reference, baseline_kwh, actual_kwh AS metered_kwh,
               delivered_kwh IS NOT NULL AS is_known
        FROM deliveries WHERE day BETWEEN $first AND $last
        UNION ALL SELECT day, meter_id, 'capacity', NULL, NULL, amount IS NOT NULL
        FROM capacity_results WHERE day BETWEEN $first AND $last
    ), entries AS (
        SELECT day AS dated, meter_id, kind, reference, baseline_kwh, requested_kwh, metered_kwh, pay_per_mwh,
               CASE WHEN kind IN ('delivery', 'capacity') THEN delivered_kwh END AS delivered_kwh,
               CASE WHEN kind = 'delivery' THEN penalty END AS penalty,
               CASE WHEN kind NOT IN ('delivery', 'capacity') OR is_known OR net <> 0 THEN net END AS net
        FROM booked FULL JOIN asked USING (day, meter_id, reference, kind)
        LEFT JOIN measured USING (day, meter_id, reference)
        UNION ALL BY NAME
        SELECT max(day) AS dated, meter_id, 'energy' AS kind, strftime($last, '%Y-%m') AS reference,
               round(sum(energy_kwh), 6) AS metered_kwh,
               -sum(flat_amount) AS flat_amount, -sum(amount) AS net
        FROM bills WHERE day BETWEEN $first AND $last GROUP BY meter_id
        UNION ALL BY NAME
        SELECT day AS dated, meter_id, 'energy' AS kind, day::TEXT AS reference
        FROM roster ANTI JOIN bills USING (day, meter_id)
        WHERE day BETWEEN $first AND $last AND programme = 'price'
    )
    SELECT meter_id, (row_number() OVER in_order)::INT AS position, dated, kind, reference,
           round(COLUMNS('_kwh$'), 3), pay_per_mwh, COLUMNS(['penalty', 'flat_amount', 'net'])::DECIMAL(18, 2)
    FROM entries WHERE $meter IS NULL OR meter_id = $meter
    WINDOW in_order AS (PARTITION BY meter_id ORDER BY dated, kind = 'netting', kind, reference)
    ORDER BY meter_id, position"""


def read_statement_lines(
    view: View, month_end: date, interval_hours: float, meter_id: str | None = None
) -> pl.DataFrame:
    """The lines that the month's statements would have if they were issued now."""
    return view.frame(
        _LINES, first=month_end.replace(day=1), last=month_end, hours=interval_hours, meter=meter_id
    )


def read_issued_statements(
    view: View, month_end: date, *, batch: int | None = None, meter_id: str | None = None
) -> pl.DataFrame:
    """Every version of the month's statements, line by line; or those of one batch or one meter."""
    return view.frame(
        """SELECT lines.* EXCLUDE (known_at), batch, total, due, monthly_rate
           FROM statement_lines AS lines JOIN statements USING (day, meter_id, version)
           LEFT JOIN monthly_rates USING (day, meter_id)
           WHERE day = $day AND batch = coalesce($batch, batch) AND meter_id = coalesce($meter, meter_id)
           ORDER BY meter_id, version, position""",
        day=month_end,
        batch=batch,
        meter=meter_id,
    )


def read_statement_batches(view: View) -> pl.DataFrame:
    """Every batch of statements that was issued: the month's last `day`, and the `batch` number."""
    return view.frame("SELECT DISTINCT day, batch FROM statements ORDER BY ALL")


def read_months_to_issue(view: DayView) -> list[date]:
    """The last day of each month whose statements are due when this day is settled.

    They are the day's own month and any earlier month that was never issued, once settled to their end. The
    day's own month waits while a later day of it is due, so that one correction gives one new version.
    """
    months: list[date] = view.frame(
        """WITH settled AS (SELECT day FROM partitions WHERE asset = 'remuneration')
           SELECT DISTINCT last_day(day) AS month FROM settled
           WHERE month <= (SELECT max(day) FROM settled) AND month <= last_day($day)
               AND (month = last_day($day) OR month NOT IN (SELECT day FROM statements))
           ORDER BY month""",
        day=view.date,
    )["month"].to_list()
    if not months or months[-1] <= view.date:
        return months
    record = read_partition_record(view, view.calendar)
    later = [
        day
        for day in days_between(view.date + DAY, months[-1])
        if ("outbox", day) in record.done and day in record.read
    ]
    return months[:-1] if any(record.is_unsettled(day, ["statements"]) for day in later) else months


def read_mean_rates(view: View, month_end: date) -> pl.DataFrame:
    """Each called customer's mean updated trust rate in the month."""
    return view.frame(
        """SELECT $last AS day, meter_id, round(avg(rate::DECIMAL(18, 9)), 9) AS rate FROM trust_results
           WHERE trust_results.day BETWEEN $first AND $last GROUP BY meter_id ORDER BY meter_id""",
        first=month_end.replace(day=1),
        last=month_end,
    )
