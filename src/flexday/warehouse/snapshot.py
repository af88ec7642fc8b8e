"""Read-only queries on the analysts' snapshot, which never hold up a run."""

import duckdb
import polars as pl

from flexday.errors import InputError
from flexday.warehouse.access import connect
from flexday.warehouse.formats import FORMAT_VERSION, stored_format
from flexday.warehouse.store import Warehouse
from flexday.workspace import Workspace


def query_snapshot(workspace: Workspace, sql: str) -> pl.DataFrame:
    """One statement's result. The session is in the site's zone, and cannot write or reach other files."""
    if _snapshot_format(workspace) < FORMAT_VERSION:
        Warehouse(workspace).refresh_snapshot()
    with connect(workspace.snapshot, read_only=True) as connection:
        connection.execute("SET TimeZone = ?", [workspace.settings.timezone])
        connection.execute("SET enable_external_access = false")
        try:
            result = connection.sql(sql)
            return pl.DataFrame(None if result is None else result.pl())
        except duckdb.Error as error:
            raise InputError(" ".join(str(error).split("\n\n")[0].split())) from None


def _snapshot_format(workspace: Workspace) -> int:
    if not workspace.snapshot.exists():
        return 0
    with connect(workspace.snapshot, read_only=True) as connection:
        return stored_format(connection)
