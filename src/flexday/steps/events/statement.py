"""Monthly statements, made from the books. One that was issued stays; a change gives a new version."""

from datetime import date

import polars as pl

from flexday.errors import InputError
from flexday.publish.statements import write_statements
from flexday.settlement.groups import grouped
from flexday.settlement.schemes import clustered_levels
from flexday.steps.events.levels import read_flexibility_kw
from flexday.steps.site import Result, Site, Task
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
    ), lines AS (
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
    FROM lines WHERE $meter IS NULL OR meter_id = $meter
    WINDOW in_order AS (PARTITION BY meter_id ORDER BY dated, kind = 'netting', kind, reference)
    ORDER BY meter_id, position"""


def statements(task: Task) -> Result:
    """Issue the statements of each month that is over, and new versions of those that have changed."""
    parts = [_issued(task, month_end) for month_end in _months_due(task)]
    tables = {
        name: pl.concat(found, how="vertical_relaxed")
        for name in ("statements", "statement_lines", "monthly_rates")
        if (found := [part[name] for part in parts if name in part])
    }
    return Result(tables, {"months": len(parts)})


def fill_statements(site: Site) -> None:
    """Write the files of each batch that has none yet. The warehouse has committed it already."""
    with site.lock("statements"):
        with site.warehouse.as_of() as view:
            batches = view.frame("SELECT DISTINCT day, batch FROM statements ORDER BY ALL")
        for month_end, batch in batches.iter_rows():
            # The mark outlives the files, which the system that sends them may take away.
            if not (mark := site.workspace.state("statements") / f"{month_end}.{batch}").exists():
                with site.warehouse.as_of() as view:
                    rows = _stored(view, month_end, "batch = $batch", batch=batch)
                write_statements(site.workspace, rows, batch)
                mark.touch()


def statement_of(site: Site, meter_id: str, month_end: date) -> pl.DataFrame:
    """A customer's last statement for a month; or, with version 0, the books as they stand so far."""
    with site.warehouse.as_of() as view:
        rows = _stored(view, month_end, "meter_id = $meter", meter=meter_id)
        if rows.height:
            return rows.filter(pl.col("version") == pl.col("version").max())
        lines = _lines(site, view, month_end, meter_id)
    if lines.is_empty():
        raise InputError(f"Meter '{meter_id}' has no call, limit or bill in {month_end:%Y-%m}.")
    total = pl.col("net").sum()
    return lines.with_columns(day=month_end, version=0, total=total, due=total, monthly_rate=None)


def _months_due(task: Task) -> list[date]:
    """The day's own month and any never issued, once they are over and no later day of them is due."""
    from flexday.steps.agenda import read_agenda  # The agenda is made from the steps, this one among them.

    with task.site.warehouse.as_of() as view:
        months = view.frame(
            """WITH settled AS (SELECT day FROM partitions WHERE asset = 'remuneration')
               SELECT DISTINCT last_day(day) AS month FROM settled
               WHERE month <= (SELECT max(day) FROM settled) AND month <= last_day($day)
                   AND (month = last_day($day) OR month NOT IN (SELECT day FROM statements))
               ORDER BY month""",
            day=task.date,
        )["month"].to_list()
    if not months or months[-1] <= task.date:
        return months
    agenda = read_agenda(task.site)
    later = [day for day in agenda.finished("plan") if task.date < day <= months[-1] and day in agenda.read]
    return months[:-1] if any(map(agenda.unsettled, later)) else months


def _issued(task: Task, month_end: date) -> dict[str, pl.DataFrame]:
    with task.site.warehouse.as_of() as view:
        lines = _lines(task.site, view, month_end)
        before = _stored(view, month_end, "true")
    batch = before.select(pl.col("batch").max().fill_null(0) + 1).item()
    before = before.filter(pl.col("version") == pl.col("version").max().over("meter_id"))
    changed = lines.join(before, on=lines.columns, how="anti", nulls_equal=True)
    lines = lines.join(changed, on="meter_id", how="semi", maintain_order="left")
    heads = (
        lines.group_by("meter_id", maintain_order=True)
        .agg(total=pl.col("net").sum(), pending=pl.col("net").null_count())
        .join(
            before.select("meter_id", "version", stated="total").unique(),
            on="meter_id",
            how="left",
            maintain_order="left",
        )
        .with_columns(
            day=month_end,
            batch=batch,
            version=pl.col("version").fill_null(0) + 1,
            due=pl.col("total") - pl.col("stated").fill_null(0),
        )
    )
    tables = {
        "statements": heads,
        "statement_lines": lines.join(heads["day", "meter_id", "version"], on="meter_id"),
    }
    return tables | ({"monthly_rates": _monthly_rates(task, month_end)} if batch == 1 else {})


def _monthly_rates(task: Task, month_end: date) -> pl.DataFrame:
    first, rules = month_end.replace(day=1), task.settings.pay
    with task.reading() as view:
        rows = view.frame(
            """SELECT $last AS day, meter_id, round(avg(rate::DECIMAL(18, 9)), 9) AS rate
               FROM trust_results
               WHERE trust_results.day BETWEEN $first AND $last GROUP BY meter_id ORDER BY meter_id""",
            first=first,
            last=month_end,
        )
        flexibility_kw = read_flexibility_kw(view, first, month_end, rows["meter_id"])
    groups, centres = grouped(rows["rate"].to_numpy()[:, None], rules.grouping, rules.group_count)
    return rows.with_columns(
        monthly_rate=centres[groups, 0],
        flexibility_kw=flexibility_kw,
        pay_level=clustered_levels(flexibility_kw, rules),
    )


def _lines(site: Site, view: View, month_end: date, meter_id: str | None = None) -> pl.DataFrame:
    hours = site.settings.interval_minutes / 60
    return view.frame(_LINES, first=month_end.replace(day=1), last=month_end, hours=hours, meter=meter_id)


def _stored(view: View, month_end: date, where: str, **parameters: object) -> pl.DataFrame:
    return view.frame(
        f"""SELECT lines.* EXCLUDE (known_at), batch, total, due, monthly_rate
            FROM statement_lines AS lines JOIN statements USING (day, meter_id, version)
            LEFT JOIN monthly_rates USING (day, meter_id)
            WHERE day = $day AND {where} ORDER BY meter_id, version, position""",
        day=month_end,
        **parameters,
    )
