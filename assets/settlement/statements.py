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
from flexday.settlement.groups import cluster_customers
from flexday.settlement.schemes import clustered_levels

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
    """Write the files of each batch that has none yet. The warehouse has committed it already."""
    with site.lock("statements"):
        with site.warehouse.as_of() as view:
            batches = read_statement_batches(view)
        for month_end, batch in batches.iter_rows():
            # The mark outlives the files, which the system that sends them may take away.
            if not (mark := site.workspace.state("statements") / f"{month_end}.{batch}").exists():
                with site.warehouse.as_of() as view:
                    rows = read_issued_statements(view, month_end, batch=batch)
                write_statements(site.workspace, rows, batch)
                mark.touch()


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
    parts = [_issued(context, month_end) for month_end in months]
    tables = {
        name: pl.concat(found, how="vertical_relaxed")
        for name in ("statements", "statement_lines", "monthly_rates")
        if (found := [part[name] for part in parts if name in part])
    }
    return Result(tables, {"months": len(parts)})


def _issued(context: DayContext, month_end: date) -> dict[str, pl.DataFrame]:
    with context.site.warehouse.as_of() as view:
        lines = read_statement_lines(view, month_end, context.day.interval_hours)
        before = read_issued_statements(view, month_end)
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
    return tables | ({"monthly_rates": _monthly_rates(context, month_end)} if batch == 1 else {})


def _monthly_rates(context: DayContext, month_end: date) -> pl.DataFrame:
    first, rules = month_end.replace(day=1), context.settings.pay
    with context.reading() as view:
        rows = read_mean_rates(view, month_end)
        flexibility_kw = read_flexibility_kw(view, first, month_end, rows["meter_id"])
    groups, centres = cluster_customers(rows["rate"].to_numpy()[:, None], rules.grouping, rules.group_count)
    return rows.with_columns(
        monthly_rate=centres[groups, 0],
        flexibility_kw=flexibility_kw,
        pay_level=clustered_levels(flexibility_kw, rules),
    )
