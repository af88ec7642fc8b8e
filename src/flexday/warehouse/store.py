"""The live warehouse file: creating it, locking it, and copying it for analysts."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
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
        return pl.DataFrame(self.connection.sql(sql, params=parameters).to_arrow_table())


class Warehouse:
    """The private, live database. It is open only inside a `with`, under a lock, and never during a solve."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._path = workspace.root / ".state" / "warehouse.duckdb"
        self._checked = False

    @contextmanager
    def as_of(self, moment: datetime = END) -> Iterator[View]:
        """Read what was known at `moment`; by default, everything in force."""
        with self._locked(), self._attached(self._path, read_only=True) as connection:
            show_as_of(connection, moment)
            yield View(connection, moment)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Write. An error or a kill inside the block leaves nothing of it."""
        with self._locked(), self._attached(self._path, read_only=False) as connection:
            connection.execute("BEGIN")
            counted = connection.execute("UPDATE warehouse SET revision = revision + 1 RETURNING revision")
            yield Transaction(connection, counted.fetchall()[0][0])
            connection.execute("COMMIT")

    def refresh_snapshot(self) -> None:
        """Replace the analysts' copy in one step, unless it is up to date."""
        stamp = self._workspace.state() / "snapshot.revision"
        with self._locked():
            # The checkpoint folds the log into the file, which is then whole on its own.
            with self._attached(self._path, read_only=False) as connection:
                connection.execute("CHECKPOINT")
                revision = str(connection.execute("SELECT revision FROM warehouse").fetchall()[0][0])
            if self._workspace.snapshot.exists() and stamp.exists() and stamp.read_text() == revision:
                return
            with replacing(self._workspace.snapshot) as scratch:
                shutil.copyfile(self._path, scratch)
            stamp.write_text(revision)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with FileLock(self._workspace.state() / "warehouse.lock"):
            if not self._checked:
                self._prepare()
                self._checked = True
            yield

    @cached_property
    def _engine(self) -> duckdb.DuckDBPyConnection:
        """Starting DuckDB costs several times what attaching a file does, so one engine is kept."""
        engine = connect(":memory:")
        engine.execute("SET temp_directory = ?", [str(self._workspace.state("spill"))])
        return engine

    @contextmanager
    def _attached(self, path: Path, *, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
        # Files are written in a format that older clients, such as an analyst's, can open.
        options = "READ_ONLY" if read_only else "STORAGE_VERSION 'v1.4.0'"
        quoted = str(path).replace("'", "''")
        self._engine.execute(f"ATTACH '{quoted}' AS flexday ({options})")
        try:
            with self._engine.cursor() as connection:
                connection.execute("USE flexday; SET enable_progress_bar = false")
                yield connection
        finally:
            self._engine.execute("DETACH flexday")

    def _prepare(self) -> None:
        if not self._path.exists():
            self._create()
        fixed = {name: getattr(self._workspace.settings, name) for name in FIXED_SETTINGS}
        with self._attached(self._path, read_only=False) as connection:
            check_format(connection)
            assignments = ", ".join(f"{name} = ${name}" for name in fixed)
            connection.execute(f"UPDATE warehouse SET {assignments} WHERE NOT EXISTS (FROM changes)", fixed)
            stored = connection.execute(f"SELECT {', '.join(fixed)} FROM warehouse").fetchall()[0]
        for (name, value), before in zip(fixed.items(), stored, strict=True):
            if value != before:
                raise InputError(
                    f"The stored data has {name} = {before}, not {value}; "
                    "set it back, or start a new workspace with the same inbox."
                )

    def _create(self) -> None:
        with replacing(self._path) as scratch:
            for leftover in scratch.parent.glob(f"{scratch.name}*"):
                leftover.unlink()
            with self._attached(scratch, read_only=False) as connection:
                tables = "".join(table.ddl() for table in TABLES.values())
                connection.execute(f"BEGIN; {_BOOKKEEPING} {tables} COMMIT")
                connection.execute(
                    "INSERT INTO warehouse (format_version, revision) VALUES (?, 0)", [FORMAT_VERSION]
                )


def connect(database: Path | str, *, read_only: bool = False) -> duckdb.DuckDBPyConnection:
    """A connection that downloads nothing and ignores the machine's time zone."""
    connection = duckdb.connect(database, read_only=read_only, config={"autoinstall_known_extensions": False})
    connection.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


def show_as_of(connection: duckdb.DuckDBPyConnection, moment: datetime) -> None:
    """Make table names on this connection resolve to what was known at `moment`."""
    connection.execute("SET VARIABLE moment = ?", [moment])
    connection.execute("SET search_path = 'as_of,main'")


def check_format(connection: duckdb.DuckDBPyConnection) -> None:
    version = connection.execute("SELECT format_version FROM warehouse").fetchall()[0][0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"The warehouse has format {version}, newer than this flexday reads; upgrade flexday."
        )
