"""Why the last run, controller step and snapshot failed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

from flexday.errors import reason_of
from flexday.pipeline.context import SiteResources

Kind = Literal["run", "controller step", "snapshot"]
_FILES: dict[Kind, str] = {
    "run": "failure.txt",
    "controller step": "step_failure.txt",
    "snapshot": "snapshot_failure.txt",
}


@contextmanager
def recording_failure(site: SiteResources, kind: Kind) -> Iterator[None]:
    """Keep the block's error until a later block of its kind ends well."""
    path = site.workspace.state() / _FILES[kind]
    try:
        yield
    except Exception as error:
        with suppress(OSError):
            path.write_text(reason_of(error) or str(error) or type(error).__name__, encoding="utf-8")
        raise
    path.unlink(missing_ok=True)


def failures(site: SiteResources) -> list[str]:
    paths = {kind: site.workspace.state() / name for kind, name in _FILES.items()}
    # A full disk lets the file be made, but not written.
    return [
        f"The last {kind} stopped: {path.read_text(encoding='utf-8') or 'the reason could not be stored.'}"
        for kind, path in paths.items()
        if path.exists()
    ]
