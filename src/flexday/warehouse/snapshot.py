"""Read-only queries on the analysts' snapshot, which never hold up a run."""

import duckdb
import polars as pl

from flexday.errors import InputError
from flexday.warehouse.store import Warehouse, check_format, connect
from flexday.workspace import Workspace


def query_snapshot(workspace: Workspace, sql: str) -> pl.DataFrame:
    """One statement's result. The session is in the site's zone, and cannot write or reach other files."""
    if not workspace.snapshot.exists():
        Warehouse(workspace).refresh_snapshot()
    with connect(workspace.snapshot, read_only=True) as connection:
        check_format(connection)
        connection.execute("SET TimeZone = ?", [workspace.settings.timezone])
        connection.execute("SET enable_external_access = false")
        try:
            result = connection.sql(sql)
            return pl.DataFrame(None if result is None else result.pl())
        except duckdb.Error as error:
            raise InputError(" ".join(str(error).split("\n\n")[0].split())) from None
