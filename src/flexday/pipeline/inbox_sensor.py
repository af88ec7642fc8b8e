"""When the inbox sensor starts a run: after files have stopped changing, and again after a failure."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile

import dagster as dg

from flexday.ingest.parsing.unpacking import is_data
from flexday.workspace import SETTINGS_FILE, Workspace

JOB = "due_work"
FILES, UNTIL = "flexday/files", "flexday/until"
"""Tags of a run: the state of the inbox that it was started for, and the last day that it may plan."""
TICK_SECONDS = 10
PATIENCE_SECONDS = 300
RETRY_MINUTES = (0, 2, 5, 15, 30, 60)
"""The wait after each failure in a row."""


@dataclass(frozen=True)
class SensorCursor:
    """What the sensor found at its last tick."""

    files: str = ""
    run_id: str = ""
    changing_since: float | None = None
    """Set while files change from tick to tick, but not so long that a live feed starves the runs."""

    def advance(self, files: str, run_id: str, now: float) -> "SensorCursor":
        """The cursor after a tick that found this fingerprint of the files and this latest run."""
        since = now if self.changing_since is None else self.changing_since
        return SensorCursor(
            files, run_id, since if files != self.files and now < since + PATIENCE_SECONDS else None
        )


def skip_reason(request: dg.RunRequest, runs: Sequence[dg.RunRecord], now: float) -> dg.SkipReason | None:
    """Why the request should not run now, if so. `runs` are the job's latest, newest first."""
    alike = list(takewhile(lambda run: request.tags.items() <= run.dagster_run.tags.items(), runs))
    if not alike:
        return None
    if alike[0].dagster_run.status == dg.DagsterRunStatus.SUCCESS:
        return dg.SkipReason("Nothing is new.")
    if now < alike[0].update_timestamp.timestamp() + 60 * (minutes := RETRY_MINUTES[len(alike) - 1]):
        return dg.SkipReason(f"The last run failed, and is tried again after {minutes} minutes.")
    return None


def run_request(workspace: Workspace, now: datetime) -> dg.RunRequest:
    """A request tagged with the inbox's state and the last day to plan, so that repeats are recognised."""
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
