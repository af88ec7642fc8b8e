"""One customer's monthly statement."""

from datetime import date

import polars as pl

from flexday.errors import InputError
from flexday.pipeline.context import SiteResources
from flexday.queries.statements import read_issued_statements, read_statement_lines


def statement_of(site: SiteResources, meter_id: str, month_end: date) -> pl.DataFrame:
    """A customer's last statement for a month. If none is issued yet, the lines so far, as version 0."""
    with site.warehouse.as_of() as view:
        rows = read_issued_statements(view, month_end, meter_id=meter_id)
        if rows.height:
            return rows.filter(pl.col("version") == pl.col("version").max())
        lines = read_statement_lines(view, month_end, site.settings.interval_minutes / 60, meter_id)
    if lines.is_empty():
        raise InputError(f"Meter '{meter_id}' has no call, limit or bill in {month_end:%Y-%m}.")
    total = pl.col("net").sum()
    return lines.with_columns(day=month_end, version=0, total=total, due=total, monthly_rate=None)
