"""The workspace's own Dagster instance, which records runs in SQLite files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import dagster as dg
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from sqlalchemy import Connection, Engine, create_engine, event

from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_home import dagster_home


def open_instance(site: SiteResources) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(dagster_home(site.workspace)))


def set_origin(instance: dg.DagsterInstance, module: str, job: str) -> None:
    """Name the code that new runs come from. The UI needs that to run one again; no public API sets it."""
    origin = RemoteJobOrigin(
        RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(module), "__repository__"), job
    )
    create = partial(dg.DagsterInstance.create_run_for_job, instance, remote_job_origin=origin)
    vars(instance)["create_run_for_job"] = create


@contextmanager
def quick_event_log(instance: dg.DagsterInstance) -> Iterator[None]:
    """Keep one connection to each file of the event log, which halves Dagster's cost.

    Dagster makes a new engine for every event, so it compiles each statement and syncs the disk each time.
    A power cut may now lose the last events, but corrupts nothing.
    """
    storage: Any = instance.event_log_storage
    engines: dict[str, Engine] = {}

    @contextmanager
    def connect(shard: str) -> Iterator[Connection]:
        if shard not in engines:
            with type(storage)._connect(storage, shard):
                engines[shard] = _kept_open(storage.conn_string_for_shard(shard))
        with engines[shard].begin() as connection:
            yield connection

    vars(storage)["_connect"] = connect
    try:
        yield
    finally:
        del vars(storage)["_connect"]
        for engine in engines.values():
            engine.dispose()


def _kept_open(address: str) -> Engine:
    engine = create_engine(address, connect_args={"timeout": 60})
    event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL"))
    return engine
