"""Read-only queries on the analysts' snapshot, which never hold up a run."""

from contextlib import ExitStack

import duckdb
import polars as pl

from flexday.errors import InputError
from flexday.warehouse.access import Connection, connect
from flexday.warehouse.formats import FORMAT_VERSION, stored_format
from flexday.warehouse.store import Warehouse
from flexday.workspace import Workspace


def query_snapshot(workspace: Workspace, sql: str) -> pl.DataFrame:
    """One statement's result. The session is in the site's zone, and cannot write or reach other files."""
    with open_snapshot(workspace) as connection:
        connection.execute("SET TimeZone = ?", [workspace.settings.timezone])
        connection.execute("SET enable_external_access = false")
        try:
            result = connection.sql(sql)
            return pl.DataFrame(None if result is None else result.pl())
        except duckdb.Error as error:
            raise InputError(" ".join(str(error).split("\n\n")[0].split())) from None


def open_snapshot(workspace: Workspace) -> Connection:
    """A read-only connection. A snapshot that is missing, or in an older format, is made first."""
    if workspace.snapshot.exists():
        with ExitStack() as stack:
            connection = stack.enter_context(connect(workspace.snapshot, read_only=True))
            if stored_format(connection) == FORMAT_VERSION:
                stack.pop_all()
                return connection
    Warehouse(workspace).refresh_snapshot()
    return connect(workspace.snapshot, read_only=True)
