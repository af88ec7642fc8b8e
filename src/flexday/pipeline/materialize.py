"""Materialising an asset: computing one day, and storing its tables in one checked transaction."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial

import numpy as np
import polars as pl

from flexday.errors import FlexdayError
from flexday.messages import in_brief
from flexday.pipeline.asset import Check, DailyAsset, Result
from flexday.pipeline.context import DayContext, SiteResources
from flexday.pipeline.graph import AssetGraph
from flexday.pipeline.preconditions import as_of_moments, require_upstream
from flexday.pipeline.workers import on_one_thread
from flexday.queries.partitions import read_stored_assets
from flexday.warehouse.schema import Table
from flexday.warehouse.tables import TABLES
from flexday.warehouse.tables.runs import WARNINGS
from flexday.warehouse.versions import Transaction

SCHEMA = "schema"
"""The name of the check that every table's own rules make up."""


class CheckFailedError(FlexdayError):
    """A blocking check found a fault, so the partition was not stored."""

    def __init__(self, day: date, check: str, fault: str) -> None:
        super().__init__(f"The check {check} failed for {day}, so nothing of that step was stored. {fault}")
        self.check = check


@dataclass(frozen=True)
class Materialization:
    """What Dagster is told about a stored partition."""

    facts: Mapping[str, float | int | str]
    """In Python's own types, since Dagster cannot store NumPy's."""
    warnings: Mapping[str, str] = field(default_factory=dict)
    """The message of each check that failed without blocking."""


def materialize(site: SiteResources, graph: AssetGraph, asset: DailyAsset, day: date) -> Materialization:
    """Compute, check and store one partition. The plan of a day that is published is left as it is."""
    with site.context(day).reading() as view:
        stored = read_stored_assets(view, day)
        if asset.stage == "plan" and "outbox" in stored:
            return Materialization({"kept": "This day is published, and what is published is final."})
        require_upstream(view, graph, asset, stored)
        moments = as_of_moments(view, asset, again=asset.name in stored)

    warnings: dict[str, str] = {}
    for moment in moments:
        context = site.context(day, moment)
        result = on_one_thread(partial(asset.compute, context))
        if not asset.writes:
            continue
        with site.warehouse.transaction() as transaction:
            write(
                transaction, context, {name: result.tables.get(name, pl.DataFrame()) for name in asset.writes}
            )
            warnings = check(transaction, context, asset.checks)
            found = warning_rows(asset, warnings)
            transaction.replace(
                WARNINGS,
                _dated(found, context) if warnings else found,
                moment,
                {"day": day, "asset": asset.name},
            )
            if moment == moments[-1]:
                transaction.mark_done(asset.name, day, again=asset.name in stored)
    if asset.export:
        asset.export(site)
    trouble = {"dask": site.workers.trouble} if site.workers.trouble else {}
    return Materialization({**facts_of(result), **trouble}, warnings)


def export_pending(site: SiteResources, graph: AssetGraph) -> None:
    """Write the files of whatever a killed run committed and did not get to export."""
    for asset in graph.daily.values():
        if asset.export:
            asset.export(site)


def write(transaction: Transaction, context: DayContext, tables: Mapping[str, pl.DataFrame]) -> None:
    """Store rows as known at the context's moment, after checking them against their tables' rules."""
    for name, rows in tables.items():
        table, dated = TABLES[name], rows
        if rows.height:
            dated = _dated(rows, context)
            enforce_schema(table, dated, context.date)
        if not table.cumulative:
            transaction.replace(table, dated, context.moment, {"day": context.date})
        elif rows.height and transaction.are_first(table, dated, context.date):
            transaction.append_sorted(table, dated)
        else:
            transaction.merge(table, dated)


def _dated(rows: pl.DataFrame, context: DayContext) -> pl.DataFrame:
    return rows.with_columns(known_at=context.moment, **({} if "day" in rows else {"day": context.date}))


def enforce_schema(table: Table, rows: pl.DataFrame, day: date) -> None:
    """Raise `CheckFailedError` if keys repeat or a value breaks its column's rule."""
    counts = rows.select(**_rule_breaks(table.name)).row(0, named=True)
    for rule, count in counts.items():
        if count:
            raise CheckFailedError(day, SCHEMA, f"{count} rows of {table.name} break the rule: {rule}.")


@cache
def _rule_breaks(name: str) -> dict[str, pl.Expr]:
    """For each of a table's rules, the number of rows that break it. A null breaks none."""
    table = TABLES[name]
    holds = {
        **{
            f"isfinite({c.name})": pl.col(c.name).cast(pl.Float64).is_finite()
            for c in table.columns
            if c.type == "DOUBLE"
        },
        **{column.rule: pl.sql_expr(column.rule) for column in table.columns if column.rule},
    }
    keys = pl.struct(column.name for column in table.key)
    return {
        "keys are unique": pl.len() - keys.n_unique(),
        **{rule: kept.cast(pl.Boolean).not_().sum() for rule, kept in holds.items()},
    }


def check(transaction: Transaction, context: DayContext, checks: Iterable[Check]) -> dict[str, str]:
    """Run the checks, and return the warnings by name. A blocking check raises `CheckFailedError`."""
    view, warnings = context.view_in(transaction), {}
    for each in checks:
        if faults := each.faults(view):
            if each.blocking:
                raise CheckFailedError(context.date, each.name, faults[0])
            warnings[each.name] = in_brief(faults)
    return warnings


def warning_rows(asset: DailyAsset, warnings: Mapping[str, str]) -> pl.DataFrame:
    return pl.DataFrame(
        [{"asset": asset.name, "name": name, "message": text} for name, text in warnings.items()]
    )


def facts_of(result: Result) -> dict[str, float | int | str]:
    """The result's facts in Python's own types, and the number of rows of each table."""
    facts = {name: np.asarray(fact).item() for name, fact in result.facts.items()}
    return facts | {f"{name}_rows": rows.height for name, rows in result.tables.items()}
