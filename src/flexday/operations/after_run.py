"""What follows a run or a controller step: OpenADR, the snapshot, the webhook, reports and MLflow."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from flexday.assets.catalogue import GRAPH
from flexday.operations.failures import recording_failure
from flexday.operations.health import WEBHOOK, current_alerts, notify
from flexday.operations.openadr import send_signals
from flexday.operations.reports import refresh_reports
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import read_backlog
from flexday.pipeline.run_lock import run_lock
from flexday.registry.forwarding import forward

Warn = Callable[[str], None]
"""Where a sentence for the operator goes."""


@contextmanager
def exclusive_run(site: SiteResources, warn: Warn) -> Iterator[None]:
    """Hold the workspace's run lock, and run the hooks at the end."""
    with run_lock(site, warn), running_hooks(site, warn):
        yield


@contextmanager
def running_hooks(site: SiteResources, warn: Warn) -> Iterator[None]:
    """Run the hooks after the block, even if it fails. A signal to stop skips them."""
    try:
        yield
    except Exception:
        # What stopped the work, such as a full disk, may stop this as well and must stay the message.
        with suppress(Exception):
            _run_hooks(site, warn)
        raise
    _run_hooks(site, warn)


def _run_hooks(site: SiteResources, warn: Warn) -> None:
    """Run the hooks, the most urgent first. An unreachable outside system causes only a warning."""
    now = datetime.now(UTC)
    if warning := send_signals(site, now):
        warn(warning)
    try:
        with recording_failure(site, "snapshot"):
            site.warehouse.refresh_snapshot()
    finally:
        if os.environ.get(WEBHOOK) and (
            warning := notify(site.workspace.root, current_alerts(read_backlog(site, GRAPH), now))
        ):
            warn(warning)
    try:
        refresh_reports(site)
    except Exception as error:
        warn(f"The report was not written ({error}). The plan stands; flexday report tries again.")
    if site.settings.mlflow.server and (warning := forward(site.tracker, site.settings.mlflow)):
        warn(warning)
