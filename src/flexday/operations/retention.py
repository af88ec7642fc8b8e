"""Removing what is older than `[retention]` allows. Readings, signals and money are never removed."""

import shutil
from datetime import UTC, date, datetime

from flexday.calendar import DAY
from flexday.errors import InputError
from flexday.pipeline.context import SiteResources

DETAIL_TABLES = (
    "load_forecast",
    "envelopes",
    "envelope_energy",
    "feeder_checks",
    "grid_outcomes",
    "real_time_schedule",
    "branch_flows",
)
"""Large tables that no later plan reads, and no settlement."""


def remove_old(site: SiteResources) -> None:
    kept = site.settings.retention
    if kept.detail_days:
        _remove_detail(site, _first_kept(site, kept.detail_days))
    if kept.outbox_days:
        first = str(_first_kept(site, kept.outbox_days))
        with site.lock("outbox"):
            for folder in site.workspace.outbox.glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]/"):
                if folder.name < first:
                    shutil.rmtree(folder)


def require_detail(site: SiteResources, day: date) -> None:
    with site.warehouse.as_of() as view:
        removed = view.frame(
            """SELECT EXISTS (FROM roster WHERE day = $day)
                  AND NOT EXISTS (FROM load_forecast WHERE day = $day)""",
            day=day,
        ).item()
    if removed:
        raise InputError(f"The working tables of {day} were removed under retention.detail_days.")


def _first_kept(site: SiteResources, days: int) -> date:
    """Counted from the last day settled, or scheduled on a grid alone, so a standstill removes nothing."""
    with site.warehouse.as_of() as view:
        newest: date | None = view.frame(
            """SELECT coalesce(max(day) FILTER (asset = 'bills'),
                               max(day) FILTER (asset = 'outbox' AND day < $today)) FROM partitions""",
            today=site.calendar.date_of(datetime.now(UTC)),
        ).item()
    return newest - (days - 1) * DAY if newest else date.min


def _remove_detail(site: SiteResources, first: date) -> None:
    # A plan that is still in the making needs its tables, however old its day.
    old = "day < $first AND day IN (SELECT day FROM publications WHERE in_outbox)"
    with site.warehouse.as_of() as view:
        tables = [
            name
            for name in DETAIL_TABLES
            if view.frame(f"SELECT 1 FROM history.{name} WHERE {old} LIMIT 1", first=first).height
        ]
    if tables:
        with site.warehouse.transaction() as transaction:
            for name in tables:
                rows = f"FROM history.{name} WHERE {old}"
                changed = f"INSERT INTO changes SELECT DISTINCT {transaction.revision}, '{name}', day {rows}"
                for statement in (changed, f"DELETE {rows}"):
                    transaction.connection.execute(statement, {"first": first})
