"""How an asset and its checks are declared. Nothing here imports Dagster."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from inspect import getdoc
from typing import Literal

import polars as pl

from flexday.calendar import Day
from flexday.ingest.inbox import IngestReport
from flexday.messages import suggest
from flexday.pipeline.context import DayContext, SiteResources
from flexday.queries.day_view import DayView
from flexday.warehouse.tables import TABLES

Stage = Literal["learn", "plan", "settle"]


@dataclass(frozen=True)
class Result:
    """What an asset computed for one day."""

    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Rows by table name. The column `day` may be left out, and so may a table that has no rows that day."""
    facts: Mapping[str, float | int | str] = field(default_factory=dict)
    """Figures that Dagster shows as the materialisation's metadata."""


@dataclass(frozen=True)
class Check:
    """An asset check: SQL on the day's stored rows, which shares no code with the model that made them.

    The query returns one sentence for each fault. It is skipped while all its tables are empty, so it must
    find no fault then. It may use `$day`, `$day_minutes`, a setting of `[tariff]` by its name, and any other
    setting as `$section_name`.
    """

    name: str
    description: str
    sql: str
    blocking: bool = True
    """Whether a fault keeps the day from being stored. Otherwise it is a warning."""

    def faults(self, view: DayView) -> list[str]:
        """The sentence of each fault on the view's day."""
        if view.session.reads_only_empty_tables(self.sql):
            return []
        return [fault for (fault,) in view.fetch(self.sql, **_parameters(self.sql, view))]

    def faults_by_day(self, view: DayView, days: Sequence[Day]) -> dict[date, list[str]]:
        """`faults` for each of these days that has any, from one query."""
        sql = re.sub(r"\$(day|day_minutes)\b", r"checked.of_\1", self.sql)
        checked = pl.DataFrame(
            {
                "of_day": [day.date for day in days],
                "of_day_minutes": [len(day) * day.interval_minutes for day in days],
            }
        )
        rows = view.frame(
            f"SELECT of_day, fault FROM checked, LATERAL ({sql}) AS found(fault) ORDER BY ALL",
            checked=checked,
            **_parameters(sql, view),
        )
        return {day: found["fault"].to_list() for (day,), found in rows.group_by("of_day")}


def _parameters(sql: str, view: DayView) -> dict[str, object]:
    def value(name: str) -> object:
        if name in ("day", "day_minutes"):
            return view.date if name == "day" else len(view.day) * view.day.interval_minutes
        if name in type(view.settings.tariff).model_fields:
            return getattr(view.settings.tariff, name)
        section, _, key = name.partition("_")
        return getattr(getattr(view.settings, section), key)

    return {name: value(name) for name in re.findall(r"\$(\w+)", sql)}


Compute = Callable[[DayContext], Result]
Bulk = Callable[[Sequence[DayContext]], Iterable[Result]]


@dataclass(frozen=True)
class DailyAsset:
    """A function from one day's context to that day's rows. `daily_asset` describes the fields."""

    compute: Compute
    stage: Stage
    group: str
    reads: Sequence[str]
    reads_earlier: Sequence[str]
    writes: Sequence[str]
    controller_writes: Sequence[str]
    checks: Sequence[Check]
    after: Sequence[str]
    export: Callable[[SiteResources], None] | None
    bulk: Bulk | None
    only_for_plans: bool

    def __call__(self, context: DayContext) -> Result:
        return self.compute(context)

    @property
    def name(self) -> str:
        return self.compute.__name__

    @property
    def description(self) -> str:
        return getdoc(self.compute) or ""

    @property
    def tables(self) -> tuple[str, ...]:
        """The tables that belong to this asset."""
        return (*self.writes, *self.controller_writes)


def daily_asset(
    stage: Stage,
    *,
    reads: Sequence[str] = (),
    reads_earlier: Sequence[str] = (),
    writes: Sequence[str] = (),
    controller_writes: Sequence[str] = (),
    checks: Sequence[Check] = (),
    after: Sequence[str] = (),
    export: Callable[[SiteResources], None] | None = None,
    bulk: Bulk | None = None,
    only_for_plans: bool = False,
    group: str | None = None,
) -> Callable[[Compute], DailyAsset]:
    """Declare a function as an asset with one partition a day. Its name is the asset's key.

    Args:
        stage: The job that runs it, which also decides as of when it reads.
        reads: Input tables, and tables whose rows of the same day must be stored first. The reads of its
            checks count too, but its own tables need not be listed.
        reads_earlier: Tables of which it needs only earlier days.
        writes: The tables that it returns. A day's rows of all of them are stored in one transaction.
        controller_writes: Tables that belong to it, but that the intraday controller stores.
        checks: Run on the stored rows before the transaction commits.
        after: Assets that must come first although it reads none of their tables.
        export: Writes files from what has been committed. It must be safe to repeat.
        bulk: For a learning asset, the same results for many consecutive days from a few queries.
        only_for_plans: For a learning asset that only the next plans use. It is not due for days that lie
            more than `profiles.history_days` before them.
        group: Its group in Dagster's graph, if that is not the stage.
    """

    def declare(compute: Compute) -> DailyAsset:
        for table in (*reads, *reads_earlier, *writes, *controller_writes):
            if table not in TABLES:
                raise ValueError(
                    f"The asset {compute.__name__} names no known table: '{table}'{suggest(table, TABLES)}"
                )
        return DailyAsset(
            compute,
            stage,
            group or stage,
            reads,
            reads_earlier,
            writes,
            controller_writes,
            checks,
            after,
            export,
            bulk,
            only_for_plans,
        )

    return declare


@dataclass(frozen=True)
class IngestionAsset:
    """The tables that one folder of the inbox fills. It has no partitions."""

    name: str
    kind: str
    """The folder, which is a key of `ingest.kinds.KINDS`."""
    keys: Sequence[str]
    """The tables that are assets of their own in Dagster's graph. The kind's other tables are by-products."""
    reads: Sequence[str]
    """The input tables that its files must agree with, and that are therefore loaded first."""
    load: Callable[[SiteResources], IngestReport]

    @property
    def description(self) -> str:
        return getdoc(self.load) or ""


def ingestion_asset(
    kind: str, *, reads: Sequence[str] = (), keys: Sequence[str] = ()
) -> Callable[[Callable[[SiteResources], IngestReport]], IngestionAsset]:
    """Declare a function as the asset that loads a kind of input. It bears the name of the kind's table."""
    return lambda load: IngestionAsset(load.__name__, kind, keys or [load.__name__], reads, load)
