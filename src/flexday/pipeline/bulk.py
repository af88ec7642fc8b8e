"""Materialising an asset over many days: in bulk where it can be, and otherwise day by day."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import groupby

import numpy as np
import polars as pl

from flexday.calendar import DAY, Day
from flexday.messages import in_brief
from flexday.pipeline.asset import DailyAsset
from flexday.pipeline.context import DayContext, SiteResources
from flexday.pipeline.graph import AssetGraph
from flexday.pipeline.materialize import (
    CheckFailedError,
    Materialization,
    enforce_schema,
    facts_of,
    materialize,
    warning_rows,
)
from flexday.pipeline.preconditions import require_upstream
from flexday.pipeline.workers import on_one_thread
from flexday.queries.day_view import DayView
from flexday.queries.partitions import read_last_changes, read_stored_assets, read_stored_days
from flexday.queries.roster import count_customers
from flexday.warehouse.schema import Table
from flexday.warehouse.tables import TABLES
from flexday.warehouse.tables.runs import WARNINGS
from flexday.warehouse.versions import Transaction

LEAST_DAYS = 5
MOST_DAYS = 366
MOST_PROFILES = 50_000
"""Meters times days in one transaction. A site too large for `LEAST_DAYS` gains nothing from bulk."""


def materialize_days(
    site: SiteResources,
    graph: AssetGraph,
    asset: DailyAsset,
    days: Sequence[date],
    on_start: Callable[[date], None] = lambda day: None,
) -> Iterator[tuple[date, Materialization]]:
    """Materialise consecutive days in order, and yield each once it is committed."""
    for chunk in _chunks(site, asset, days):
        on_start(chunk[0])
        site.tracker.logged.clear()
        if len(chunk) >= LEAST_DAYS:
            # A blocking check that fails will fail again below, after the days before it are stored.
            with suppress(CheckFailedError):
                yield from _in_bulk(site, graph, asset, chunk).items()
                continue
        for day in chunk:
            if day != chunk[0]:
                on_start(day)
                site.tracker.logged.clear()
            yield day, materialize(site, graph, asset, day)


def _chunks(site: SiteResources, asset: DailyAsset, days: Sequence[date]) -> Iterator[Sequence[date]]:
    """Split the days into runs that can be computed in bulk, and single days that cannot.

    Bulk reads as of its last day. That equals what each day saw only if no reading in its history came or
    changed late. Days that are already stored go singly too, since bulk only appends.
    """
    size, single = 1, set(days)
    if asset.bulk and len(days) >= LEAST_DAYS:
        looks_back = site.settings.profiles.history_days
        with site.warehouse.as_of() as view:
            size = min(MOST_DAYS, MOST_PROFILES // max(count_customers(view), 1))
            if size >= LEAST_DAYS:
                changed = read_last_changes(view, days[0] - looks_back * DAY, days[-1])
                late = [day for day, moment in changed.items() if moment > site.calendar.learned(day)]
                single = read_stored_days(view, asset.name) | {
                    day + after * DAY for day in late for after in range(looks_back + 1)
                }
    for is_single, group in groupby(days, single.__contains__):
        run, step = list(group), 1 if is_single else size
        yield from (run[at : at + step] for at in range(0, len(run), step))


def _in_bulk(
    site: SiteResources, graph: AssetGraph, asset: DailyAsset, days: Sequence[date]
) -> dict[date, Materialization]:
    """All the days in one checked transaction, each with the rows and `known_at` that it would have alone."""
    bulk = asset.bulk
    assert bulk
    contexts = [site.context(day, site.calendar.learned(day)) for day in days]
    with site.context(days[0]).reading() as view:
        require_upstream(view, graph, asset, read_stored_assets(view, days[0]))
        for name in graph.upstream(asset):
            if missing := set(days) - read_stored_days(view, name):
                require_upstream(replace(view, day=site.calendar.day(min(missing))), graph, asset, set())
    results = on_one_thread(lambda: list(bulk(contexts)))

    with site.warehouse.transaction() as transaction:
        for name in asset.writes:
            parts = [
                (context, result.tables[name])
                for context, result in zip(contexts, results, strict=True)
                if name in result.tables
            ]
            _append(transaction, TABLES[name], parts)
        warnings = _check(contexts[-1].view_in(transaction), asset, [context.day for context in contexts])
        parts = [
            (context, warning_rows(asset, warnings[context.date]))
            for context in contexts
            if context.date in warnings
        ]
        _append(transaction, WARNINGS, parts)
        transaction.mark_done(asset.name, *days, again=False)
    return {
        day: Materialization(facts_of(result), warnings.get(day, {}))
        for day, result in zip(days, results, strict=True)
    }


def _append(transaction: Transaction, table: Table, parts: Sequence[tuple[DayContext, pl.DataFrame]]) -> None:
    if parts := [(context, rows) for context, rows in parts if rows.height]:
        part_of = np.repeat(np.arange(len(parts)), [rows.height for _, rows in parts])
        rows = pl.concat((rows for _, rows in parts), how="vertical_relaxed", rechunk=True).with_columns(
            day=pl.Series([context.date for context, _ in parts]).gather(part_of),
            known_at=pl.Series([context.moment for context, _ in parts]).gather(part_of),
        )
        enforce_schema(table, rows, parts[0][0].date)
        transaction.append_sorted(table, rows)


def _check(view: DayView, asset: DailyAsset, days: Sequence[Day]) -> dict[date, dict[str, str]]:
    """The warnings of each day that has any. Raises `CheckFailedError` if a blocking check fails."""
    warnings: dict[date, dict[str, str]] = {}
    for each in asset.checks:
        for day, faults in each.faults_by_day(view, days).items():
            if each.blocking:
                raise CheckFailedError(day, each.name, faults[0])
            warnings.setdefault(day, {})[each.name] = in_brief(faults)
    return warnings
