"""Removing what is older than `[retention]` allows. Readings, signals and money are never removed."""

import shutil
from datetime import UTC, date, datetime

from flexday.calendar import DAY
from flexday.errors import InputError
from flexday.pipeline.context import SiteResources
from flexday.queries.retention import is_detail_removed, read_last_finished_day
from flexday.warehouse.retention import delete_days_before

DETAIL_TABLES = (
    "load_forecast",
    "envelopes",
    "envelope_energy",
    "feeder_checks",
    "grid_outcomes",
    "real_time_schedule",
    "branch_flows",
)
"""Large working tables that neither a later plan nor a settlement reads."""


def remove_old(site: SiteResources) -> None:
    retention = site.settings.retention
    if retention.detail_days:
        delete_days_before(site.warehouse, DETAIL_TABLES, _first_kept(site, retention.detail_days))
    if retention.outbox_days:
        first = str(_first_kept(site, retention.outbox_days))
        with site.lock("outbox"):
            for folder in site.workspace.outbox.glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]/"):
                if folder.name < first:
                    shutil.rmtree(folder)


def require_detail(site: SiteResources, day: date) -> None:
    with site.warehouse.as_of() as view:
        removed = is_detail_removed(view, day)
    if removed:
        raise InputError(f"The working tables of {day} were removed under retention.detail_days.")


def _first_kept(site: SiteResources, days: int) -> date:
    """Days are counted back from the last finished one, so a site at a standstill loses nothing."""
    with site.warehouse.as_of() as view:
        newest = read_last_finished_day(view, site.calendar.date_of(datetime.now(UTC)))
    return newest - (days - 1) * DAY if newest else date.min
