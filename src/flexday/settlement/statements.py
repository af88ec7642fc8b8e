"""Versions of the monthly statements, and the month's clustered scores and pay levels."""

from datetime import date

import polars as pl

from flexday.arrays import Floats
from flexday.reshape import Tables
from flexday.settings.events import Pay
from flexday.settlement.groups import cluster_customers
from flexday.settlement.schemes import clustered_levels


def new_statements(month_end: date, lines: pl.DataFrame, issued: pl.DataFrame) -> Tables:
    """Rows of `statements` and `statement_lines` for each customer whose `lines` differ from those `issued`.

    Each gets the next version, and its `due` is the change from the total of the version before.
    """
    batch = issued.select(pl.col("batch").max().fill_null(0) + 1).item()
    latest = issued.filter(pl.col("version") == pl.col("version").max().over("meter_id"))
    changed = lines.join(latest, on=lines.columns, how="anti", nulls_equal=True)
    lines = lines.join(changed, on="meter_id", how="semi", maintain_order="left")
    stated = latest.select("meter_id", "version", stated="total").unique()
    totals = (
        lines.group_by("meter_id", maintain_order=True)
        .agg(total=pl.col("net").sum(), pending=pl.col("net").null_count())
        .join(stated, on="meter_id", how="left", maintain_order="left")
        .with_columns(
            day=month_end,
            batch=batch,
            version=pl.col("version").fill_null(0) + 1,
            due=pl.col("total") - pl.col("stated").fill_null(0),
        )
    )
    return {
        "statements": totals,
        "statement_lines": lines.join(totals["day", "meter_id", "version"], on="meter_id"),
    }


def monthly_rates(mean_rates: pl.DataFrame, flexibility_kw: Floats, rules: Pay) -> pl.DataFrame:
    """Add the centre of each customer's cluster by mean `rate`, and their pay level by mean delivery."""
    rates = mean_rates["rate"].to_numpy()[:, None]
    groups, centres = cluster_customers(rates, rules.grouping, rules.group_count)
    return mean_rates.with_columns(
        monthly_rate=centres[groups, 0],
        flexibility_kw=flexibility_kw,
        pay_level=clustered_levels(flexibility_kw, rules),
    )
