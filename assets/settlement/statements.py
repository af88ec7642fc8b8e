"""Monthly statements. An issued one never changes; a correction is a new version."""

from datetime import date

import polars as pl

from flexday.calendar import END
from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext, SiteResources
from flexday.publish.statements import write_statements
from flexday.queries.pay import read_flexibility_kw
from flexday.queries.statements import (
    read_issued_statements,
    read_mean_rates,
    read_months_to_issue,
    read_statement_batches,
    read_statement_lines,
)
from flexday.reshape import Tables
from flexday.settlement.statements import monthly_rates, new_statements

STATEMENTS_ADD_UP = Check(
    "statements_add_up",
    "Each statement of the month is the sum of its lines, and what all its versions made due.",
    """SELECT format('Statement {} of meter {} does not add up.', version, meter_id)
       FROM (SELECT *, sum(due) OVER (PARTITION BY meter_id ORDER BY version) AS dues
             FROM main.statements WHERE day = last_day($day))
       LEFT JOIN (SELECT meter_id, version, sum(net) AS net FROM main.statement_lines
                  WHERE day = last_day($day) GROUP BY ALL) USING (meter_id, version)
       WHERE total <> coalesce(net, 0) OR total <> dues LIMIT 3""",
)


def fill_statements(site: SiteResources) -> None:
    """Write the outbox files of each batch of statements that is in the warehouse and has none yet."""
    with site.lock("statements"):
        with site.warehouse.as_of() as view:
            batches = read_statement_batches(view)
        for month_end, batch in batches.iter_rows():
            # A marker records the batch, because the system that sends the files may remove them.
            if not (marker := site.workspace.state("statements") / f"{month_end}.{batch}").exists():
                with site.warehouse.as_of() as view:
                    rows = read_issued_statements(view, month_end, batch=batch)
                write_statements(site.workspace, rows, batch)
                marker.touch()


@daily_asset(
    "settle",
    reads=[
        "remuneration",
        "bills",
        "roster",
        "calls",
        "capacity_limits",
        "deliveries",
        "baselines",
        "trust_results",
        "capacity_results",
        "readings",
        "grid_buses",
        "grid_series",
    ],
    reads_earlier=["statements"],
    writes=["statements", "statement_lines", "monthly_rates"],
    checks=[STATEMENTS_ADD_UP],
    export=fill_statements,
)
def statements(context: DayContext) -> Result:
    """Issue the statements of each month that is over, and new versions of those that have changed."""
    with context.reading(END) as view:
        months = read_months_to_issue(view)
    parts = [_issue_month(context, month_end) for month_end in months]
    tables = {
        name: pl.concat(found, how="vertical_relaxed")
        for name in ("statements", "statement_lines", "monthly_rates")
        if (found := [part[name] for part in parts if name in part])
    }
    return Result(tables, {"months": len(parts)})


def _issue_month(context: DayContext, month_end: date) -> Tables:
    """The month's new statements. Its scores and pay levels are fixed when it is first issued."""
    with context.site.warehouse.as_of() as view:
        lines = read_statement_lines(view, month_end, context.day.interval_hours)
        issued = read_issued_statements(view, month_end)
    tables = new_statements(month_end, lines, issued)
    if issued.is_empty():
        with context.reading() as view:
            rates = read_mean_rates(view, month_end)
            flexibility_kw = read_flexibility_kw(view, month_end.replace(day=1), month_end, rates["meter_id"])
        tables["monthly_rates"] = monthly_rates(rates, flexibility_kw, context.settings.pay)
    return tables
