"""The controller's heartbeat in a served workspace. The file survives a kill, so a monitor notices one."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from flexday.calendar import CLOCK_SLACK
from flexday.workspace import Workspace


def period_of(workspace: Workspace) -> timedelta:
    """The time between the controller's steps."""
    return timedelta(minutes=workspace.settings.serve.step_minutes or workspace.settings.interval_minutes)


@contextmanager
def expected(workspace: Workspace) -> Iterator[None]:
    """Expect heartbeats during the block. After a clean exit, their absence raises no alert."""
    beat(workspace)
    try:
        yield
    finally:
        _path(workspace).unlink(missing_ok=True)


def beat(workspace: Workspace) -> None:
    _path(workspace).touch()


def has_stopped(workspace: Workspace, now: datetime) -> bool:
    """Whether the controller has missed two steps in a row."""
    since = now - 2 * period_of(workspace) - CLOCK_SLACK
    return _path(workspace).exists() and _path(workspace).stat().st_mtime < since.timestamp()


def _path(workspace: Workspace) -> Path:
    return workspace.state() / "pulse"
