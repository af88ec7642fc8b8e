"""The live warehouse file: creating it, locking it, and copying it for analysts."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import duckdb
import polars as pl
from filelock import FileLock

from flexday.calendar import END
from flexday.errors import InputError
from flexday.warehouse.tables import TABLES
from flexday.warehouse.versions import Transaction
from flexday.workspace import Workspace, replacing

FORMAT_VERSION = 1
FIXED_SETTINGS = ("timezone", "currency", "interval_minutes")

_BOOKKEEPING = """
    CREATE SCHEMA history;
    CREATE SCHEMA as_of;
    CREATE TABLE warehouse (
        format_version INTEGER, revision BIGINT, timezone VARCHAR, currency VARCHAR, interval_minutes INTEGER
    );
    CREATE TABLE partitions (asset VARCHAR NOT NULL, day DATE NOT NULL, revision BIGINT NOT NULL);
    CREATE TABLE changes (revision BIGINT NOT NULL, table_name VARCHAR NOT NULL, day DATE NOT NULL);
"""


@dataclass(frozen=True)
class View:
    """The warehouse as it was known at one moment. Table names in a query resolve to that version."""

    connection: duckdb.DuckDBPyConnection
    moment: datetime

    def frame(self, sql: str, **parameters: object) -> pl.DataFrame:
        arrow = self.connection.sql(sql, params=parameters).to_arrow_table()
        return pl.DataFrame(arrow).with_columns(pl.selectors.datetime().dt.convert_time_zone("UTC"))


class Warehouse:
    """The private, live database. It is open only inside a `with`, under a lock, and never during a solve."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._path = workspace.root / ".state" / "warehouse.duckdb"
        self._checked = False

    @contextmanager
    def as_of(self, moment: datetime = END) -> Iterator[View]:
        """Read what was known at `moment`; by default, everything in force."""
        with self._open(read_only=True) as connection:
            connection.execute("SET VARIABLE moment = ?", [moment])
            connection.execute("SET search_path = 'as_of,main'")
            yield View(connection, moment)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Write. An error or a kill inside the block leaves nothing of it."""
        with self._open(read_only=False) as connection:
            connection.execute("BEGIN")
            counted = connection.execute("UPDATE warehouse SET revision = revision + 1 RETURNING revision")
            yield Transaction(connection, counted.fetchall()[0][0])
            connection.execute("COMMIT")

    def refresh_snapshot(self) -> None:
        """Replace the analysts' copy in one step, unless it is up to date."""
        stamp = self._workspace.state() / "snapshot.revision"
        with self._lock():
            self._prepare()
            # Closing a writable connection folds the log into the file, which is then whole on its own.
            with connect(self._path, read_only=False) as connection:
                revision = str(connection.execute("SELECT revision FROM warehouse").fetchall()[0][0])
            if self._workspace.snapshot.exists() and stamp.exists() and stamp.read_text() == revision:
                return
            with replacing(self._workspace.snapshot) as scratch:
                shutil.copyfile(self._path, scratch)
            stamp.write_text(revision)

    @contextmanager
    def _open(self, *, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
        with self._lock():
            self._prepare()
            with connect(self._path, read_only=read_only) as connection:
                yield connection

    def _lock(self) -> FileLock:
        return FileLock(self._workspace.state() / "warehouse.lock")

    def _prepare(self) -> None:
        if self._checked:
            return
        fixed = {name: getattr(self._workspace.settings, name) for name in FIXED_SETTINGS}
        if not self._path.exists():
            self._create()
        with connect(self._path, read_only=False) as connection:
            check_format(connection)
            connection.execute(
                f"UPDATE warehouse SET {', '.join(f'{name} = ${name}' for name in fixed)} "
                "WHERE NOT EXISTS (FROM changes)",
                fixed,
            )
            stored = connection.execute(f"SELECT {', '.join(fixed)} FROM warehouse").fetchall()[0]
        for (name, value), before in zip(fixed.items(), stored, strict=True):
            if value != before:
                raise InputError(
                    f"The stored data has {name} = {before}, not {value}; "
                    "set it back, or start a new workspace with the same inbox."
                )
        self._checked = True

    def _create(self) -> None:
        with replacing(self._path) as scratch:
            scratch.unlink(missing_ok=True)
            with connect(scratch, read_only=False) as connection:
                tables = "".join(table.ddl() for table in TABLES.values())
                connection.execute(f"BEGIN; {_BOOKKEEPING} {tables} COMMIT")
                connection.execute(
                    f"INSERT INTO warehouse (format_version, revision) VALUES ({FORMAT_VERSION}, 0)"
                )


def connect(path: Path, *, read_only: bool) -> duckdb.DuckDBPyConnection:
    """A connection that downloads nothing, ignores the machine's zone, and writes files old clients read."""
    connection = duckdb.connect(
        path,
        read_only=read_only,
        config={"autoinstall_known_extensions": False, "storage_compatibility_version": "v1.4.0"},
    )
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


def check_format(connection: duckdb.DuckDBPyConnection) -> None:
    version = connection.execute("SELECT format_version FROM warehouse").fetchall()[0][0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"The warehouse has format {version}, newer than this flexday reads; upgrade flexday."
        )
