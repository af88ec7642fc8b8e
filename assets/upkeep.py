"""Keeping Dagster's record of runs true and short."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

import dagster as dg
from filelock import Timeout

from flexday.steps.site import Site

_Status = dg.DagsterRunStatus
BEGUN = [_Status.STARTING, _Status.STARTED, _Status.CANCELING]
UNFINISHED = [_Status.QUEUED, *BEGUN]
TIME_TO_START = timedelta(minutes=2)


def fail_dead_runs(instance: dg.DagsterInstance, site: Site) -> None:
    """A live run holds the run lock or waits for it. So while that is free, one begun long ago was killed."""
    begun = dg.RunsFilter(statuses=BEGUN, updated_before=datetime.now(UTC) - TIME_TO_START)
    if instance.get_runs_count(begun):
        with suppress(Timeout), site.lock("run").acquire(blocking=False):
            for run in instance.get_runs(begun):
                instance.report_run_failed(run, "Its process was killed. The next run carries on.")


def remove_old_runs(instance: dg.DagsterInstance, days: int) -> None:
    if days:
        for run_id in instance.get_run_ids(dg.RunsFilter(updated_before=datetime.now(UTC) - timedelta(days))):
            instance.delete_run(run_id)
