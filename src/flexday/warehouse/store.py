"""The live warehouse: reading it as of a moment, writing it, and copying it for analysts."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from flexday.calendar import END
from flexday.errors import InputError
from flexday.warehouse import formats
from flexday.warehouse.access import Access, Connection
from flexday.warehouse.copies import Copies
from flexday.warehouse.session import Session
from flexday.warehouse.versions import Transaction
from flexday.workspace import Workspace, replacing

FIXED_SETTINGS = ("timezone", "currency", "interval_minutes")
PRICED_TABLES = ("prices", "grid_units", "publications")
"""The currency may change until one of these has rows, so that it can follow a price export."""


@dataclass(frozen=True)
class View:
    """The warehouse as it was known at one moment. Table names in a query resolve to that version."""

    session: Session
    moment: datetime
    cache: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """Results that queries keep while the `Warehouse` lives. Each must tell when its own is stale."""

    def frame(self, sql: str, **parameters: object) -> pl.DataFrame:
        """A query's rows. A parameter that is a frame can be read as a table of that name."""
        given = {name: value for name, value in parameters.items() if isinstance(value, pl.DataFrame)}
        if not given:
            return self.session.answer(_frame, sql, parameters, self.moment)
        connection = self.session.show(self.moment)
        for name, rows in given.items():
            connection.register(name, rows.to_arrow())
        result = _frame(
            connection, sql, {name: value for name, value in parameters.items() if name not in given}
        )
        for name in given:
            connection.unregister(name)
        return result

    def frame_of(self, table: str | tuple[str, ...], sql: str, **parameters: object) -> pl.DataFrame:
        """`frame`, for a query that can give no row while these tables are all empty.

        While they are, the query runs only once, to learn its columns. Its text must not vary from day to
        day, since the empty result is kept under it.
        """
        if not all(map(self.session.is_empty, [table] if isinstance(table, str) else table)):
            return self.frame(sql, **parameters)
        if (no_rows := self.cache.get(sql)) is None:
            no_rows = self.cache[sql] = self.frame(sql, **parameters)
        return pl.DataFrame(no_rows)

    def fetch(self, sql: str, **parameters: object) -> list[tuple[Any, ...]]:
        """The rows as tuples, which is quicker than a frame when they are few."""
        return self.session.answer(_tuples, sql, parameters, self.moment)


class Warehouse:
    """The private, live database. It is used only inside a `with`, under a lock, and never during a solve."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.cache: dict[str, Any] = {}
        self._path = workspace.root / ".state" / "warehouse.duckdb"

    @contextmanager
    def as_of(self, moment: datetime = END) -> Iterator[View]:
        """Read what was known at `moment`; by default, everything in force."""
        with self._access.session() as session:
            yield View(session, moment, cache=self.cache)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Write. An error or a kill inside the block leaves nothing of it."""
        with self._access.session() as session:
            transaction = Transaction(session)
            yield transaction
            transaction.commit()

    def in_use(self) -> AbstractContextManager[None]:
        """A block of many reads and writes, between which the file may stay open."""
        return self._access.lingering()

    def refresh_snapshot(self) -> None:
        """Replace the analysts' copy in one step, unless it is up to date."""
        stamp = self._workspace.state() / "snapshot.revision"
        with self._checkpointed() as revision:
            if self._workspace.snapshot.exists() and stamp.exists() and stamp.read_text() == revision:
                return
            Copies(self._workspace, self._path, self._access).renew()
            stamp.write_text(revision)

    def copy_to(self, folder: Path) -> None:
        with self._checkpointed():
            shutil.copyfile(self._path, folder / self._path.name)

    @contextmanager
    def _checkpointed(self) -> Iterator[str]:
        """Hold the file closed, with its log folded in so that it stands alone. Yields its revision."""
        with self._access.closed():
            with self._access.attached(self._path) as connection:
                connection.execute("CHECKPOINT")
                revision = connection.execute("SELECT format_version, revision FROM warehouse").fetchall()
            yield str(revision)

    @cached_property
    def _access(self) -> Access:
        """The access to the file. First use creates or migrates it, and checks it against the settings."""
        self._workspace.state()
        access = Access(self._path)
        with access.closed():
            if not self._path.exists():
                self._create(access)
            with access.attached(self._path) as connection:
                formats.migrate(connection)
                self._require_fixed_settings(connection)
        return access

    def _create(self, access: Access) -> None:
        with replacing(self._path) as scratch:
            for leftover in scratch.parent.glob(f"{scratch.name}*"):
                leftover.unlink()
            with access.attached(scratch) as connection:
                formats.create(connection)

    def _require_fixed_settings(self, connection: Connection) -> None:
        fixed = {name: getattr(self._workspace.settings, name) for name in FIXED_SETTINGS}
        assignments = ", ".join(f"{name} = ${name}" for name in fixed)
        connection.execute(f"UPDATE warehouse SET {assignments} WHERE NOT EXISTS (FROM changes)", fixed)
        priced = " OR ".join(f"EXISTS (FROM history.{name})" for name in PRICED_TABLES)
        connection.execute(f"UPDATE warehouse SET currency = ? WHERE NOT ({priced})", [fixed["currency"]])
        stored = connection.execute(f"SELECT {', '.join(fixed)} FROM warehouse").fetchall()[0]
        for (name, value), before in zip(fixed.items(), stored, strict=True):
            if value != before:
                raise InputError(
                    f"The stored data has {name} = {before}, not {value}; "
                    "set it back, or start a new workspace with the same inbox."
                )


def _frame(connection: Connection, sql: str, parameters: Mapping[str, object]) -> pl.DataFrame:
    return pl.DataFrame(connection.sql(sql, params=parameters).to_arrow_table())


def _tuples(connection: Connection, sql: str, parameters: Mapping[str, object]) -> list[tuple[Any, ...]]:
    return connection.execute(sql, parameters).fetchall()
