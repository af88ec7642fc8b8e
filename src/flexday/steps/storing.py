"""Running one step for one day, and storing its tables in one checked transaction."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

import polars as pl

from flexday.calendar import DAY
from flexday.errors import FlexdayError
from flexday.settlement.baselines import LOOKBACK_DAYS
from flexday.steps.catalogue import STAGES, STEPS, Step
from flexday.steps.checks import Check
from flexday.steps.publication import fill_outbox
from flexday.steps.site import Result, Site, Task
from flexday.warehouse.schema import Table
from flexday.warehouse.store import View, show_as_of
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
class Stored:
    facts: Mapping[str, float | int | str]
    warnings: Mapping[str, str] = field(default_factory=dict)
    """The message of each check that failed without blocking."""


def run_step(site: Site, step: Step, day: date) -> Stored:
    with site.warehouse.as_of() as view:
        done = set(view.frame("SELECT asset FROM partitions WHERE day = $day", day=day)["asset"])
        if step.stage == "plan" and "outbox" in done:
            return Stored({"kept": "This day is published, and what is published is final."})
        _require_inputs(site, view, step, day, done)
        moments = _moments(site, view, step, day, again=step.name in done)

    for moment in moments:
        task = Task(site, site.calendar.day(day), moment, site.settings)
        result = step.compute(task)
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
    return Stored({**result.facts, **_row_counts(result)}, warnings)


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
    key = ", ".join(column.name for column in table.key)
    counts = [
        f"count(*) - count(DISTINCT ({key}))",
        *(f"count(*) FILTER (NOT ({rule}))" for rule in table.rules),
    ]
    (found,) = transaction.connection.from_arrow(rows.to_arrow()).aggregate(", ".join(counts)).fetchall()
    for rule, count in zip(["keys are unique", *table.rules], found, strict=True):
        if count:
            raise CheckFailedError(day, SCHEMA, f"{count} rows of {table.name} break the rule: {rule}.")


def check(transaction: Transaction, task: Task, checks: Iterable[Check]) -> dict[str, str]:
    """Raise at a blocking check that fails, and return the messages of the others that do."""
    warnings = {}
    for each in checks:
        if faults := each.run(task, transaction.connection):
            if each.blocking:
                raise CheckFailedError(task.date, each.name, faults[0])
            warnings[each.name] = " ".join(faults[:3]) + (f" ({len(faults) - 3} more)" if faults[3:] else "")
    return warnings


def _moments(site: Site, view: View, step: Step, day: date, *, again: bool) -> list[datetime]:
    """When the step is run as of: its usual moment, and once more if readings were issued after that.

    A backfill thus stores both what later plans saw at the time and what is right now.
    """
    if step.stage == "plan":
        return [site.calendar.planned(day)]
    usual = site.calendar.learned(day)
    if step.stage == "learn" and step.name != "profiles":
        return [usual]
    first = day - (LOOKBACK_DAYS if step.stage == "settle" else 0) * DAY
    latest = view.frame(
        "SELECT greatest(max(known_at), $usual) FROM history.readings WHERE day BETWEEN $first AND $day",
        usual=usual,
        first=first,
        day=day,
    ).item()
    return [latest] if again else sorted({usual, latest})


def _require_inputs(site: Site, view: View, step: Step, day: date, done: set[str]) -> None:
    """Dagster does not stop a backfill from running days out of order, so each step checks for itself."""
    same_day = [
        name for name in step.needs if name in STEPS and (step.stage != "plan" or STEPS[name].stage == "plan")
    ]
    if missing := [name for name in same_day if name not in done]:
        raise FlexdayError(
            f"{step.name} for {day} needs {missing[0]} first; flexday run does everything in order."
        )

    # Each pair says: on earlier days, wherever the first step is done, the second must be too.
    pairs, until = [("profiles", "classes")], day - DAY
    if step.name == "roster":
        pairs += [("outbox", settle.name) for settle in STAGES["settle"]]
        until = site.calendar.last_read_for(day)
    elif step.name != "classes":
        return
    behind = view.frame(
        """SELECT day, second FROM (SELECT unnest($firsts) AS asset, unnest($seconds) AS second)
           JOIN partitions USING (asset) SEMI JOIN (FROM partitions WHERE asset = 'profiles') USING (day)
           ANTI JOIN (SELECT asset AS second, day FROM partitions) USING (second, day)
           WHERE day <= $until ORDER BY ALL LIMIT 1""",
        firsts=[first for first, _ in pairs],
        seconds=[second for _, second in pairs],
        until=until,
    )
    for earlier, name in behind.iter_rows():
        raise FlexdayError(
            f"{step.name} for {day} needs {name} for {earlier} first; flexday run does everything in order."
        )


def _row_counts(result: Result) -> dict[str, int]:
    return {f"{name}_rows": rows.height for name, rows in result.tables.items()}
