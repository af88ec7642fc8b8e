"""Running one step for one day, and storing its tables in one checked transaction."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from flexday.errors import FlexdayError
from flexday.steps.catalogue import STEPS
from flexday.steps.order import moments_of, require_inputs
from flexday.steps.publication import fill_outbox
from flexday.steps.site import Result, Site, Task
from flexday.steps.step import Check, Step
from flexday.steps.workers import on_one_thread
from flexday.warehouse.schema import Table
from flexday.warehouse.store import show_as_of
from flexday.warehouse.tables import TABLES
from flexday.warehouse.tables.runs import WARNINGS
from flexday.warehouse.versions import Transaction
from flexday.words import in_brief

SCHEMA = "schema"
"""The name of the check that every table's own rules make up."""


class CheckFailedError(FlexdayError):
    def __init__(self, day: date, check: str, fault: str) -> None:
        super().__init__(f"The check {check} failed for {day}, so nothing of that step was stored. {fault}")
        self.check = check


@dataclass(frozen=True)
class Stored:
    facts: Mapping[str, float | int | str]
    """In Python's own types, since Dagster cannot store NumPy's."""
    warnings: Mapping[str, str] = field(default_factory=dict)
    """The message of each check that failed without blocking."""


def run_step(site: Site, step: Step, day: date) -> Stored:
    with site.warehouse.as_of() as view:
        done = set(view.frame("SELECT asset FROM partitions WHERE day = $day", day=day)["asset"])
        if step.stage == "plan" and "outbox" in done:
            return Stored({"kept": "This day is published, and what is published is final."})
        require_inputs(site, view, step, day, done)
        moments = moments_of(site, view, step, day, again=step.name in done)

    for moment in moments:
        task = Task(site, site.calendar.day(day), moment, site.settings)
        result = on_one_thread(partial(step.compute, task))
        with site.warehouse.transaction() as transaction:
            write(transaction, task, {name: result.tables.get(name, pl.DataFrame()) for name in step.tables})
            warnings = check(transaction, task, step.checks)
            found = pl.DataFrame({"name": list(warnings), "message": list(warnings.values())})
            found = found.with_columns(day=day, asset=pl.lit(step.name))
            transaction.replace(WARNINGS, found, moment, {"day": day, "asset": step.name})
            if moment == moments[-1]:
                transaction.mark_done(step.name, day)
    if "publications" in step.tables:
        fill_outbox(site)
    if step.after:
        step.after(site)
    facts = {name: np.asarray(fact).item() for name, fact in result.facts.items()}
    if site.workers.trouble:
        facts["dask"] = site.workers.trouble
    return Stored({**facts, **_row_counts(result)}, warnings)


def finish_pending(site: Site) -> None:
    """Write the files that a killed run stored and did not get to."""
    fill_outbox(site)
    for step in STEPS.values():
        if step.after:
            step.after(site)


def write(transaction: Transaction, task: Task, tables: Mapping[str, pl.DataFrame]) -> None:
    """Store rows as known at the task's moment, and hold them to their tables' rules."""
    show_as_of(transaction.connection, task.moment)
    for name, rows in tables.items():
        table = TABLES[name]
        dated = rows.with_columns(known_at=task.moment, **({} if "day" in rows else {"day": task.date}))
        if rows.height:
            _hold_to_rules(transaction, table, dated, task.date)
        if not table.cumulative:
            transaction.replace(table, dated if rows.height else rows, task.moment, {"day": task.date})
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


def check(transaction: Transaction, task: Task, checks: Iterable[Check]) -> dict[str, str]:
    """Raise at a blocking check that fails, and return the messages of the others that do."""
    warnings = {}
    for each in checks:
        if faults := each.run(task, transaction.connection):
            if each.blocking:
                raise CheckFailedError(task.date, each.name, faults[0])
            warnings[each.name] = in_brief(faults)
    return warnings


def _row_counts(result: Result) -> dict[str, int]:
    return {f"{name}_rows": rows.height for name, rows in result.tables.items()}
