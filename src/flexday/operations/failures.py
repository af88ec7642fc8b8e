"""Recording why the last run, controller step or snapshot failed, for `status` and the alerts."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

from flexday.errors import reason_of
from flexday.pipeline.context import SiteResources

FailureKind = Literal["run", "controller step", "snapshot"]
_FILES: dict[FailureKind, str] = {
    "run": "failure.txt",
    "controller step": "step_failure.txt",
    "snapshot": "snapshot_failure.txt",
}


@contextmanager
def recording_failure(site: SiteResources, kind: FailureKind) -> Iterator[None]:
    """Store the error that ends the block. It stays until a later block of the same kind succeeds."""
    path = site.workspace.state() / _FILES[kind]
    try:
        yield
    except Exception as error:
        with suppress(OSError):
            path.write_text(reason_of(error) or str(error) or type(error).__name__, encoding="utf-8")
        raise
    path.unlink(missing_ok=True)


def recorded_failures(site: SiteResources) -> list[str]:
    paths = {kind: site.workspace.state() / name for kind, name in _FILES.items()}
    # A full disk lets the file be made, but not written.
    return [
        f"The last {kind} stopped: {path.read_text(encoding='utf-8') or 'the reason could not be stored.'}"
        for kind, path in paths.items()
        if path.exists()
    ]
