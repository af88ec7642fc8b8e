"""One run at a time in a workspace."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import Timeout

from flexday.pipeline.context import SiteResources


@contextmanager
def run_lock(site: SiteResources, warn: Callable[[str], None]) -> Iterator[None]:
    """Hold the workspace's run lock. If another run has it, say so and wait."""
    lock = site.lock("run")
    try:
        # The inbox sensor holds it for an instant at each tick.
        lock.acquire(timeout=1)
    except Timeout:
        warn("Waiting for another run in this workspace to end.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
