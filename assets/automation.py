"""The job that does what `flexday run` does, and the schedule and sensor that start it."""

import hashlib
import json
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import takewhile

import dagster as dg

from flexday.assets.due import may_plan, run_unattended
from flexday.assets.graph import partitions_of
from flexday.assets.upkeep import is_busy, remove_old_runs
from flexday.errors import InputError
from flexday.ingest.inbox import ingest_inbox
from flexday.ingest.parsing.unpacking import is_data
from flexday.service.parts import CODE_SERVER
from flexday.service.supervisor import ask_to_restart
from flexday.steps.failures import recording
from flexday.steps.site import Site
from flexday.steps.turn import turn
from flexday.workspace import SETTINGS_FILE, Workspace

JOB = "due_work"
FILES, UNTIL = "flexday/files", "flexday/until"
"""Tags of a run: the state of the inbox that it was started for, and the last day that it may plan."""
TICK_SECONDS = 10
PATIENCE_SECONDS = 300
RETRY_MINUTES = (0, 2, 5, 15, 30, 60)
"""The wait after each failure in a row."""


@dataclass(frozen=True)
class Seen:
    """What the sensor found at its last tick."""

    files: str = ""
    run_id: str = ""
    changing_since: float | None = None
    """Set while files change from tick to tick, but not so long that a live feed starves the runs."""

    def then(self, files: str, run_id: str, now: float) -> "Seen":
        since = now if self.changing_since is None else self.changing_since
        return Seen(files, run_id, since if files != self.files and now < since + PATIENCE_SECONDS else None)


def build_automation(site: Site) -> dg.Definitions:
    root, calendar, loaded = site.workspace.root, site.calendar, _outline(site)

    @dg.op
    def ingest_and_run(context: dg.OpExecutionContext) -> None:
        with turn(site, context.log.warning), recording(site, "run"):
            ingested = ingest_inbox(site.workspace, site.warehouse)
            for file in ingested.loaded:
                context.log.info("\n".join([f"Loaded {file.path.name}: {file.summary}", *file.warnings]))
            for refused in ingested.refused:
                context.log.error(refused.message)
            if may_plan(ingested):
                context.log.info(run_unattended(site, datetime.now(UTC)))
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
        if is_busy(context.instance, site):
            return dg.SkipReason("A run is going on.")
        request, now = _request(site.workspace, datetime.now(UTC)), time.time()
        runs = context.instance.get_run_records(dg.RunsFilter(job_name=JOB), limit=len(RETRY_MINUTES))
        before = Seen(**json.loads(context.cursor or "{}"))
        seen = before.then(request.tags[FILES], runs[0].dagster_run.run_id if runs else "", now)
        context.update_cursor(json.dumps(vars(seen)))
        if seen.run_id != before.run_id:
            with suppress(InputError):
                if _outline(Site(Workspace.open(root))) != loaded:
                    ask_to_restart(site.workspace, CODE_SERVER)
                    return dg.SkipReason("The partitions or the timetable have changed.")
        if seen.changing_since is not None:
            return dg.SkipReason("Files may still be arriving.")
        return why_not(request, runs, now) or request

    return dg.Definitions(jobs=[due_work], schedules=[planning_time], sensors=[inbox])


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
    until = workspace.settings.calendar.last_to_plan(now)
    return dg.RunRequest(tags={FILES: _fingerprint(workspace), UNTIL: str(until)})


def _fingerprint(workspace: Workspace) -> str:
    digest = hashlib.sha256()
    for path in (workspace.root / SETTINGS_FILE, *sorted(workspace.inbox.rglob("*"))):
        with suppress(FileNotFoundError):
            if path.is_file() and (path.suffix == ".toml" or is_data(path.name)):
                # The time of change also moves when a file that was refused is made readable.
                digest.update(repr((path, path.stat().st_size, path.stat().st_ctime_ns)).encode())
    return digest.hexdigest()[:16]


def _outline(site: Site) -> object:
    """What a code server fixes when it loads. A run loads afresh."""
    return partitions_of(site), site.calendar
