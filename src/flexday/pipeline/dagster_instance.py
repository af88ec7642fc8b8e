"""The workspace's own Dagster instance, which records runs in SQLite files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any

import dagster as dg
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from sqlalchemy import Connection, Engine, create_engine
from sqlalchemy.event import listen

from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_home import dagster_home

FLUSH_SECONDS = 10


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


@contextmanager
def batched_materializations(instance: dg.DagsterInstance) -> Iterator[None]:
    """Insert a catch-up's materialisations many at a time, which is several times quicker.

    Dagster stores each event alone, and updates its asset's latest state. Only an asset's newest event
    needs that. A kill may lose the last few seconds of events, whose partitions then show as missing.
    """
    storage: Any = instance.event_log_storage
    store_event, waiting, flushed_at = storage.store_event, list[dg.EventLogEntry](), monotonic()

    def flush() -> None:
        nonlocal waiting, flushed_at
        events, waiting, flushed_at = waiting, [], monotonic()
        newest = {event.get_dagster_event().asset_key: event for event in events}
        if older := [event for event in events if event is not newest[event.get_dagster_event().asset_key]]:
            insert, rows = (
                storage.prepare_insert_event(older[0]).table.insert(),
                list(map(storage._event_to_row, older)),
            )
            for connect in (partial(storage.run_connection, older[0].run_id), storage.index_connection):
                with connect() as connection:
                    connection.execute(insert, rows)
        for event in newest.values():
            store_event(event)

    def store(event: dg.EventLogEntry) -> None:
        if event.dagster_event_type != dg.DagsterEventType.ASSET_MATERIALIZATION:
            flush()
            store_event(event)
            return
        waiting.append(event)
        if monotonic() > flushed_at + FLUSH_SECONDS:
            flush()

    vars(storage)["store_event"] = store
    try:
        yield
    finally:
        del vars(storage)["store_event"]
        flush()


def _kept_open(address: str) -> Engine:
    engine = create_engine(address, connect_args={"timeout": 60})
    listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL"))
    return engine
