"""Marking killed Dagster runs as failed, and deleting old runs."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
from filelock import Timeout

from flexday.pipeline.context import SiteResources

_Status = dg.DagsterRunStatus
BEGUN = [_Status.STARTING, _Status.STARTED, _Status.CANCELING]
TIME_TO_START = timedelta(minutes=2)


def is_busy(instance: dg.DagsterInstance, site: SiteResources) -> bool:
    """Whether a run is going on. Runs that were killed are marked as failed on the way."""
    with suppress(Timeout), site.lock("run").acquire(blocking=False):
        # A live run holds this lock or waits for it, so one that was begun long ago is dead.
        begun = dg.RunsFilter(statuses=BEGUN, updated_before=datetime.now(UTC) - TIME_TO_START)
        for run in instance.get_runs(begun):
            instance.report_run_failed(run, "Its process was killed. The next run carries on.")
        return instance.get_runs_count(dg.RunsFilter(statuses=[_Status.QUEUED, *BEGUN])) > 0
    return True


def remove_old_runs(instance: dg.DagsterInstance, days: int) -> None:
    """Delete the runs that are older than `days`. With 0, all are kept."""
    if days:
        for run_id in instance.get_run_ids(dg.RunsFilter(updated_before=datetime.now(UTC) - timedelta(days))):
            instance.delete_run(run_id)
            # Dagster empties a run's own file of events, and leaves it.
            for path in Path(instance.root_directory).glob(f"history/runs/{run_id}.db*"):
                path.unlink()
