"""What Dagster's servers load: the assets, a job for each stage, the schedule and the inbox sensor.

As an entry point, this module may import `operations`, which lies above the other assets.
"""

import json
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

import dagster as dg

from flexday.assets.catalogue import GRAPH
from flexday.errors import InputError
from flexday.operations.after_run import exclusive_run
from flexday.operations.daily_run import may_plan, run_unattended
from flexday.operations.failures import recording_failure
from flexday.operations.ingestion import load_inbox
from flexday.operations.serving.processes import CODE_SERVER
from flexday.operations.serving.supervisor import ask_to_restart
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_definitions import asset_definitions, partitions_of
from flexday.pipeline.inbox_sensor import (
    FILES,
    JOB,
    RETRY_MINUTES,
    TICK_SECONDS,
    SensorCursor,
    run_request,
    skip_reason,
)
from flexday.pipeline.run_retention import is_busy, remove_old_runs
from flexday.progress import logged_progress
from flexday.workspace import Workspace


@dg.definitions
def definitions() -> dg.Definitions:
    """The definitions for the workspace that FLEXDAY_WORKSPACE names."""
    return build_definitions(SiteResources(Workspace.served()))


def build_definitions(site: SiteResources) -> dg.Definitions:
    """The site's assets, jobs, schedule and sensor."""

    @dg.resource(description="Keeps other runs out of the workspace, and refreshes the snapshot at the end.")
    def run_lock() -> Iterator[None]:
        with exclusive_run(site, dg.get_dagster_logger().warning):
            yield

    return dg.Definitions.merge(asset_definitions(site, GRAPH, run_lock), _automation(site))


def _automation(site: SiteResources) -> dg.Definitions:
    """The job that does all that is due, with the schedule and the sensor that start it."""
    root, calendar, loaded = site.workspace.root, site.calendar, _fixed_at_load(site)

    @dg.op
    def ingest_and_run(context: dg.OpExecutionContext) -> None:
        with exclusive_run(site, context.log.warning), recording_failure(site, "run"):
            ingested = load_inbox(site)
            for file in ingested.loaded:
                context.log.info("\n".join([f"Loaded {file.path.name}: {file.summary}", *file.warnings]))
            for refused in ingested.refused:
                context.log.error(refused.message)
            if may_plan(ingested):
                progress = logged_progress("Running", context.log.info)
                context.log.info(run_unattended(site, datetime.now(UTC), progress))
        remove_old_runs(context.instance, site.settings.retention.run_history_days)

    @dg.job(name=JOB, executor_def=dg.in_process_executor)
    def due_work() -> None:
        """Ingest, then learn, plan and settle what is due. The assets go in runs of their own."""
        ingest_and_run()

    @dg.schedule(
        job=due_work,
        cron_schedule=f"{calendar.plan_at.minute} {calendar.plan_at.hour} * * *",
        execution_timezone=calendar.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def planning_time() -> dg.RunRequest:
        """Plans tomorrow at `timing.plan_at`."""
        return run_request(site.workspace, datetime.now(UTC))

    @dg.sensor(
        job=due_work, minimum_interval_seconds=TICK_SECONDS, default_status=dg.DefaultSensorStatus.RUNNING
    )
    def inbox(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Runs when files or settings have changed, after a failure, and for a plan missed while down."""
        if is_busy(context.instance, site):
            return dg.SkipReason("A run is going on.")
        request, now = run_request(site.workspace, datetime.now(UTC)), time.time()
        runs = context.instance.get_run_records(dg.RunsFilter(job_name=JOB), limit=len(RETRY_MINUTES))
        before = SensorCursor(**json.loads(context.cursor or "{}"))
        cursor = before.advance(request.tags[FILES], runs[0].dagster_run.run_id if runs else "", now)
        context.update_cursor(json.dumps(vars(cursor)))
        if cursor.run_id != before.run_id:
            with suppress(InputError):
                if _fixed_at_load(SiteResources(Workspace.open(root))) != loaded:
                    ask_to_restart(site.workspace, CODE_SERVER)
                    return dg.SkipReason("The partitions or the timetable have changed.")
        if cursor.changing_since is not None:
            return dg.SkipReason("Files may still be arriving.")
        return skip_reason(request, runs, now) or request

    return dg.Definitions(jobs=[due_work], schedules=[planning_time], sensors=[inbox])


def _fixed_at_load(site: SiteResources) -> object:
    """The partitions and the timetable, which a code server reads only once. A change needs a restart."""
    return partitions_of(site), site.calendar
