"""Where a workspace stands, as frozen records. `status_text.py` words them for the terminal."""

from dataclasses import dataclass
from datetime import date, datetime

from flexday.calendar import DAY, days_between
from flexday.operations.failures import recorded_failures
from flexday.operations.openadr import unsent
from flexday.pipeline.asset import Stage
from flexday.pipeline.due import Backlog, days_of
from flexday.queries.status import (
    DataQuality,
    NotableDays,
    read_data_quality,
    read_notable_days,
    read_priced_days,
)
from flexday.queries.summaries.plan import PlanSummary
from flexday.queries.summaries.settlement import SettlementSummary
from flexday.reporting.summaries import summarise_plan, summarise_settlement

DONE: dict[Stage, str] = {"learn": "Learned", "plan": "Planned", "settle": "Settled"}
"""The stages in order, each with the word for a day that has been through it."""


@dataclass(frozen=True)
class StageProgress:
    stage: Stage
    finished: tuple[date, ...]
    due: tuple[date, ...]


@dataclass(frozen=True)
class ShortHistory:
    """There are too few whole days of readings for a first plan."""

    days_read: int
    days_needed: int


@dataclass(frozen=True)
class MissingInputs:
    """What flexday is waiting for in the inbox."""

    without_grid_load: tuple[date, ...] = ()
    """Days that cannot be planned, because the grid's load was not complete by planning time."""
    short_history: ShortHistory | None = None
    without_prices: tuple[date, ...] = ()
    """Days that cannot be planned, because the day-ahead prices were not complete by planning time."""
    priced_days: tuple[date, ...] = ()
    """The days that do have prices. It is filled only beside `without_prices`."""
    without_readings: tuple[date, ...] = ()
    """Gaps between the first and the last day of readings."""
    readings_overdue_after: date | None = None
    """The last whole day of readings, if the next one should have come by now."""


@dataclass(frozen=True)
class LatestSummaries:
    settlement: SettlementSummary | None
    plan: PlanSummary | None


@dataclass(frozen=True)
class WorkspaceStatus:
    stages: tuple[StageProgress, ...]
    failures: tuple[str, ...]
    unsent_days: tuple[date, ...]
    """Days whose latest version has not reached the OpenADR server."""
    notable_days: NotableDays
    data_quality: DataQuality
    missing_inputs: MissingInputs
    latest: LatestSummaries


def workspace_status(backlog: Backlog, now: datetime) -> WorkspaceStatus:
    site = backlog.site
    with site.warehouse.as_of() as view:
        notable_days, data_quality = read_notable_days(view), read_data_quality(view)
    return WorkspaceStatus(
        stages=stage_progress(backlog, now),
        failures=tuple(recorded_failures(site)),
        unsent_days=tuple(day for day, _ in unsent(site, now)),
        notable_days=notable_days,
        data_quality=data_quality,
        missing_inputs=missing_inputs(backlog, now),
        latest=latest_summaries(backlog),
    )


def stage_progress(backlog: Backlog, now: datetime) -> tuple[StageProgress, ...]:
    due = backlog.due(now)
    return tuple(
        StageProgress(stage, tuple(backlog.finished(stage)), tuple(days_of(stage, due))) for stage in DONE
    )


def missing_inputs(backlog: Backlog, now: datetime) -> MissingInputs:
    site, read, unplanned = backlog.site, sorted(backlog.read), backlog.unplanned(now)
    if not backlog.grid_alone and len(read) < (needed := site.settings.profiles.window_days):
        return MissingInputs(short_history=ShortHistory(len(read), needed))
    without_grid_load = tuple(day for day in unplanned if not backlog.has_grid_load(day))
    if backlog.grid_alone:
        return MissingInputs(without_grid_load)
    priced_days: tuple[date, ...] = ()
    if without_prices := tuple(sorted({*unplanned} - {*backlog.with_prices(unplanned)})):
        with site.warehouse.as_of() as view:
            priced_days = read_priced_days(view)
    overdue = site.calendar.readings_known(read[-1] + DAY) < now and not site.settings.simulated
    return MissingInputs(
        without_grid_load=without_grid_load,
        without_prices=without_prices,
        priced_days=priced_days,
        without_readings=tuple(day for day in days_between(read[0], read[-1]) if day not in backlog.read),
        readings_overdue_after=read[-1] if overdue else None,
    )


def latest_summaries(backlog: Backlog, until: date = date.max) -> LatestSummaries:
    """The summaries of the last settled day and the last planned day, up to `until`."""
    settlement, plan = None, None
    if settled := [day for day in backlog.finished("settle") if day <= until]:
        with backlog.site.context(settled[-1]).reading() as view:
            settlement = summarise_settlement(view)
    if planned := [day for day in backlog.finished("plan") if day <= until]:
        with backlog.site.context(planned[-1]).reading() as view:
            plan = summarise_plan(view)
    return LatestSummaries(settlement, plan)
