"""Materialising an asset: computing one day, and storing its tables in one checked transaction."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial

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
    def __init__(self, day: date, check: str, fault: str) -> None:
        super().__init__(f"The check {check} failed for {day}, so nothing of that step was stored. {fault}")
        self.check = check


@dataclass(frozen=True)
class Materialization:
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
            found = pl.DataFrame({"name": list(warnings), "message": list(warnings.values())})
            found = found.with_columns(day=day, asset=pl.lit(asset.name))
            transaction.replace(WARNINGS, found, moment, {"day": day, "asset": asset.name})
            if moment == moments[-1]:
                transaction.mark_done(asset.name, day)
    if asset.export:
        asset.export(site)
    facts = {name: np.asarray(fact).item() for name, fact in result.facts.items()}
    if site.workers.trouble:
        facts["dask"] = site.workers.trouble
    return Materialization({**facts, **_row_counts(result)}, warnings)


def export_pending(site: SiteResources, graph: AssetGraph) -> None:
    """Write the files of whatever a killed run committed and did not get to export."""
    for asset in graph.daily.values():
        if asset.export:
            asset.export(site)


def write(transaction: Transaction, context: DayContext, tables: Mapping[str, pl.DataFrame]) -> None:
    """Store rows as known at the task's moment, and hold them to their tables' rules."""

    for name, rows in tables.items():
        table = TABLES[name]
        dated = rows.with_columns(known_at=context.moment, **({} if "day" in rows else {"day": context.date}))
        if rows.height:
            _hold_to_rules(transaction, table, dated, context.date)
        if not table.cumulative:
            transaction.replace(table, dated if rows.height else rows, context.moment, {"day": context.date})
        elif rows.height:
            transaction.merge(table, dated)


def _hold_to_rules(transaction: Transaction, table: Table, rows: pl.DataFrame, day: date) -> None:
    def refuse(count: int, rule: str) -> None:
        if count:
            raise CheckFailedError(day, SCHEMA, f"{count} rows of {table.name} break the rule: {rule}.")

    refuse(rows.height - rows.n_unique([column.name for column in table.key]), "keys are unique")
    if table.rules:
        # One condition is quicker to plan and to run than a count for each rule, which only a fault needs.
        whole = " AND ".join(f"({rule})" for rule in table.rules)
        faulty = transaction.connection.from_arrow(rows.to_arrow()).filter(f"NOT ({whole})")
        if faulty.limit(1).fetchall():
            for rule in table.rules:
                refuse(len(faulty.filter(f"NOT ({rule})")), rule)


def check(transaction: Transaction, context: DayContext, checks: Iterable[Check]) -> dict[str, str]:
    """Raise at a blocking check that fails, and return the messages of the others that do."""
    view, warnings = context.view_in(transaction), {}
    for each in checks:
        if faults := each.faults(view):
            if each.blocking:
                raise CheckFailedError(context.date, each.name, faults[0])
            warnings[each.name] = in_brief(faults)
    return warnings


def _row_counts(result: Result) -> dict[str, int]:
    return {f"{name}_rows": rows.height for name, rows in result.tables.items()}
