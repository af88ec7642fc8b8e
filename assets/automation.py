"""The job that does what `flexday run` does, and the schedule and sensor that start it."""

import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from itertools import takewhile

import dagster as dg

from flexday.assets.daily import TURN
from flexday.assets.due import may_plan, run_due
from flexday.assets.graph import partitions_of
from flexday.assets.upkeep import UNFINISHED, fail_dead_runs, remove_old_runs
from flexday.calendar import DAY, Calendar
from flexday.errors import InputError
from flexday.ingest.inbox import ingest_inbox
from flexday.ingest.unpacking import is_data
from flexday.service.parts import CODE_SERVER
from flexday.service.supervisor import ask_to_restart
from flexday.steps.failures import recording
from flexday.steps.site import Site
from flexday.workspace import SETTINGS_FILE, Workspace

JOB = "due_work"
FILES, UNTIL = "flexday/files", "flexday/until"
"""Tags of a run: the state of the inbox that it was started for, and the last day that it may plan."""
TICK_SECONDS = 10
RETRY_MINUTES = (0, 2, 5, 15, 30, 60)
"""The wait after each failure in a row."""


def build_automation(site: Site) -> dg.Definitions:
    root, calendar, loaded = site.workspace.root, site.calendar, _outline(site)

    @dg.op(required_resource_keys={TURN})
    def ingest_and_run(context: dg.OpExecutionContext) -> None:
        with recording(site, "run"):
            ingested = ingest_inbox(site.workspace, site.warehouse)
            for file in ingested.loaded:
                context.log.info("\n".join([f"Loaded {file.path.name}: {file.summary}", *file.warnings]))
            for refused in ingested.refused:
                context.log.error(refused.message)
            if may_plan(ingested):
                until = last_to_plan(calendar, datetime.now(UTC))
                context.log.info(run_due(site, date.min, until, lambda *_: None))
        remove_old_runs(context.instance, site.settings.retention.run_history_days)

    @dg.job(name=JOB, executor_def=dg.in_process_executor)
    def due_work() -> None:
        """Ingest, then learn, plan and settle what is due. Each stretch of assets is a run of its own."""
        ingest_and_run()

    @dg.schedule(
        job=due_work,
        cron_schedule=f"{calendar.plan_at.minute} {calendar.plan_at.hour} * * *",
        execution_timezone=calendar.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def planning_time() -> dg.RunRequest:
        """Plans tomorrow at `timing.plan_at`."""
        return _request(site.workspace, datetime.now(UTC))

    @dg.sensor(
        job=due_work, minimum_interval_seconds=TICK_SECONDS, default_status=dg.DefaultSensorStatus.RUNNING
    )
    def inbox(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Runs when files or settings have changed, after a failure, and for a plan missed while down."""
        fail_dead_runs(context.instance, site)
        if context.instance.get_runs_count(dg.RunsFilter(statuses=UNFINISHED)):
            return dg.SkipReason("A run is going on.")
        request = _request(site.workspace, datetime.now(UTC))
        before, _, checked = (context.cursor or "").partition(" ")
        runs = context.instance.get_run_records(dg.RunsFilter(job_name=JOB), limit=len(RETRY_MINUTES))
        newest = runs[0].dagster_run.run_id if runs else ""
        context.update_cursor(f"{request.tags[FILES]} {newest}")
        if newest != checked:
            with suppress(InputError):
                if _outline(Site(Workspace.open(root))) != loaded:
                    ask_to_restart(site.workspace, CODE_SERVER)
                    return dg.SkipReason("The partitions or the timetable have changed.")
        if request.tags[FILES] != before:
            return dg.SkipReason("Files may still be arriving.")
        return why_not(request, runs, time.time()) or request

    return dg.Definitions(jobs=[due_work], schedules=[planning_time], sensors=[inbox])


def last_to_plan(calendar: Calendar, now: datetime) -> date:
    """Tomorrow waits for its hour even if it has its prices, since more may come until then."""
    today = calendar.date_of(now)
    return today + DAY if calendar.planned(today + DAY) <= now else today


def why_not(request: dg.RunRequest, runs: Sequence[dg.RunRecord], now: float) -> dg.SkipReason | None:
    """`runs` are the job's latest, newest first."""
    alike = list(takewhile(lambda run: request.tags.items() <= run.dagster_run.tags.items(), runs))
    if not alike:
        return None
    if alike[0].dagster_run.status == dg.DagsterRunStatus.SUCCESS:
        return dg.SkipReason("Nothing is new.")
    if now < alike[0].update_timestamp.timestamp() + 60 * (minutes := RETRY_MINUTES[len(alike) - 1]):
        return dg.SkipReason(f"The last run failed, and is tried again after {minutes} minutes.")
    return None


def _request(workspace: Workspace, now: datetime) -> dg.RunRequest:
    until = last_to_plan(workspace.settings.calendar, now)
    return dg.RunRequest(tags={FILES: _fingerprint(workspace), UNTIL: str(until)})


def _fingerprint(workspace: Workspace) -> str:
    digest = hashlib.sha256()
    for path in (workspace.root / SETTINGS_FILE, *sorted(workspace.inbox.rglob("*"))):
        with suppress(FileNotFoundError):
            if path.is_file() and (path.suffix == ".toml" or is_data(path.name)):
                digest.update(repr((path, path.stat().st_size, path.stat().st_mtime_ns)).encode())
    return digest.hexdigest()[:16]


def _outline(site: Site) -> object:
    """What a code server fixes when it loads. A run loads afresh."""
    return partitions_of(site), site.calendar
