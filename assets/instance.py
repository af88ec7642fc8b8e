"""The workspace's own Dagster instance, which records runs in SQLite files."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import dagster as dg
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from sqlalchemy import Pool, event

from flexday.steps.site import Site
from flexday.workspace import replacing

SETTINGS = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"


def open_instance(site: Site) -> dg.DagsterInstance:
    home = site.workspace.state("dagster")
    if not (home / "dagster.yaml").exists():
        with replacing(home / "dagster.yaml") as scratch:
            scratch.write_text(SETTINGS)
    return dg.DagsterInstance.from_config(str(home))


def set_origin(instance: dg.DagsterInstance, module: str, job: str) -> None:
    """Name the code that new runs come from. The UI needs that to run one again; no public API sets it."""
    origin = RemoteJobOrigin(
        RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(module), "__repository__"), job
    )
    create = partial(dg.DagsterInstance.create_run_for_job, instance, remote_job_origin=origin)
    vars(instance)["create_run_for_job"] = create


@contextmanager
def quick_event_log(instance: dg.DagsterInstance) -> Iterator[None]:
    """Spare the disk a sync for each event, which is a third of Dagster's cost.

    Dagster reconnects for every event, and SQLite folds its log back whenever a file's last connection
    closes. So one idle connection is kept. A power cut may lose the last events, but corrupts nothing.
    """
    held: set[Path] = set()

    def on_connect(connection: sqlite3.Connection, record: object) -> None:
        path = Path(connection.execute("PRAGMA database_list").fetchall()[0][2])
        ours = path.is_relative_to(instance.root_directory)
        if ours and connection.execute("PRAGMA journal_mode").fetchall() == [("wal",)]:
            connection.execute("PRAGMA synchronous = NORMAL")
            if path not in held:
                held.add(path)
                idle = stack.enter_context(closing(sqlite3.connect(path, check_same_thread=False)))
                idle.execute("PRAGMA schema_version").fetchall()

    with ExitStack() as stack:
        event.listen(Pool, "connect", on_connect)
        stack.callback(event.remove, Pool, "connect", on_connect)
        yield
