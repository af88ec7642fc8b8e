"""One run at a time, and bringing everything outside the warehouse up to date afterwards."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from filelock import Timeout

from flexday.registry.forwarding import forward
from flexday.steps.agenda import read_agenda
from flexday.steps.failures import recording
from flexday.steps.health import WEBHOOK, notify, problems
from flexday.steps.report.folder import refresh_reports
from flexday.steps.signals import send_signals
from flexday.steps.site import Site

Tell = Callable[[str], None]
"""Where a sentence for the operator goes."""


@contextmanager
def turn(site: Site, tell: Tell) -> Iterator[None]:
    """Hold the workspace's run lock, and wrap up at the end."""
    lock = site.lock("run")
    try:
        # The sensor holds it for an instant at each tick.
        lock.acquire(timeout=1)
    except Timeout:
        tell("Waiting for another run in this workspace to end.")
        lock.acquire()
    try:
        with wrapping_up(site, tell):
            yield
    finally:
        lock.release()


@contextmanager
def wrapping_up(site: Site, tell: Tell) -> Iterator[None]:
    """Work that fails is wrapped up too, but one that is told to stop leaves at once."""
    try:
        yield
    except Exception:
        # What stopped the work, such as a full disk, may stop this as well and must stay the message.
        with suppress(Exception):
            _wrap_up(site, tell)
        raise
    _wrap_up(site, tell)


def _wrap_up(site: Site, tell: Tell) -> None:
    """The most urgent first. A system that cannot be reached holds up nothing."""
    now = datetime.now(UTC)
    if trouble := send_signals(site, now):
        tell(trouble)
    try:
        with recording(site, "snapshot"):
            site.warehouse.refresh_snapshot()
    finally:
        if os.environ.get(WEBHOOK) and (
            trouble := notify(site.workspace.root, problems(read_agenda(site), now))
        ):
            tell(trouble)
    try:
        refresh_reports(site)
    except Exception as error:
        tell(f"The report was not written ({error}). The plan stands; flexday report tries again.")
    if site.settings.mlflow.server and (trouble := forward(site.tracker, site.settings.mlflow)):
        tell(trouble)
