"""Writing new versions of rows without losing the old ones."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

from flexday.calendar import END
from flexday.warehouse.schema import Table
from flexday.warehouse.session import Session

_BATCH_ROWS = 4 * 122_880
"""Four of DuckDB's row groups."""
_FEW_ROWS = 10_000
_NEXT_REVISION = "UPDATE warehouse SET revision = revision + 1 RETURNING revision"


@dataclass(frozen=True)
class Written:
    """The counts of row versions that a write changed."""

    added: int
    """New versions stored. A row that equals the version known at its time is not stored again."""
    ended: int
    """Earlier versions that were replaced or removed."""


class Transaction:
    """Writes that are kept together or not at all, under one revision number."""

    def __init__(self, session: Session) -> None:
        self.session, self._connection = session, session.connection
        self._connection.execute("BEGIN")
        self.revision = self._count(_NEXT_REVISION)
        self._changes: set[tuple[int, str, date]] = set()

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        """For SQL of the caller's own. Table names resolve to the rows in force."""
        self.session.remembers = False
        return self.session.show(END)

    def next_revision(self) -> Self:
        """The same transaction under a further revision number, which can be withdrawn by itself."""
        further = copy(self)
        further.revision = self._count(_NEXT_REVISION)
        return further

    def commit(self) -> None:
        """Record which days of which tables changed, and commit."""
        if self._changes:
            rows = ", ".join(
                f"({revision}, '{name}', '{day}')" for revision, name, day in sorted(self._changes)
            )
            self._connection.execute(f"INSERT INTO changes VALUES {rows}")
        self._connection.execute("COMMIT")
        if not self.session.remembers:
            self.session.forget()
            self.session.remembers = True

    def merge(self, table: Table, rows: pl.DataFrame) -> Written:
        """Store rows that carry their own `known_at`. Rows with other keys stay as they are.

        Of two versions of a key, the one known later is in force; at a tie, the one written later.
        """
        if rows.is_empty():
            return Written(0, 0)
        self._stage(table, rows)
        return self._store(table)

    def replace(
        self, table: Table, rows: pl.DataFrame, known_at: datetime, scope: Mapping[str, object]
    ) -> Written:
        """Make `rows` all that is in force from `known_at`, among the rows whose columns equal `scope`."""
        day = scope.get("day")
        if isinstance(day, date) and self.are_first(table, rows, day):
            if rows.height:
                self.append_sorted(table, rows.with_columns(known_at=pl.lit(known_at)))
            return Written(rows.height, 0)
        within = " AND ".join(f"stored.{name} = ${name}" for name in scope) or "true"
        end = f"""UPDATE history.{table.name} AS stored SET replaced_at = greatest($known_at, known_at)
                  WHERE replaced_at IS NULL AND {within}"""
        if not rows.is_empty():
            self._stage(table, rows.with_columns(known_at=pl.lit(known_at)))
            end += f" AND NOT EXISTS (FROM staged WHERE {_same_key(table)})"
        removed = self._count(end, {"known_at": known_at, **scope})
        self.session.written(table.name)
        if removed and isinstance(day, date):
            self._changes.add((self.revision, table.name, day))
        stored = Written(0, 0) if rows.is_empty() else self._store(table, one_moment=True)
        return Written(stored.added, stored.ended + removed)

    def are_first(self, table: Table, rows: pl.DataFrame, day: date) -> bool:
        """Whether the rows can simply be appended: all are of this day, and the table has none of it yet."""
        return not (rows.height and (rows["day"] != day).any()) and not self.session.has_day(table.name, day)

    def append_sorted(self, table: Table, rows: pl.DataFrame) -> None:
        """`append`, in the order of the table's key."""
        self.append(table, rows.sort([column.name for column in table.key]))

    def append(self, table: Table, rows: pl.DataFrame) -> None:
        """`merge` for millions of rows, when the caller knows that their keys are unique and not in force."""
        if rows.is_empty():
            return
        rows = rows.select(*table.names, "known_at")
        self._connection.register(
            "incoming",
            _by_day(rows) if rows.height > _FEW_ROWS or not rows["day"].is_sorted() else rows.to_arrow(),
        )
        self._connection.execute(
            f"INSERT INTO history.{table.name} BY NAME SELECT *, {self.revision} AS revision FROM incoming"
        )
        self._connection.unregister("incoming")
        self._note_changes(table, rows["day"])

    def end(self, table: Table, versions: pl.DataFrame) -> None:
        """For each key, make the version in force at `known_at` end at `replaced_at`, if not before."""
        if versions.is_empty():
            return
        key = [column.name for column in table.key]
        self._connection.register("ending", versions.select(*key, "known_at", "replaced_at").to_arrow())
        self._connection.execute(f"""
            UPDATE history.{table.name} AS stored
            SET replaced_at = greatest(staged.replaced_at, stored.known_at)
            FROM ending AS staged WHERE {_same_key(table)} AND stored.known_at <= staged.known_at
                AND (stored.replaced_at IS NULL
                     OR stored.replaced_at > greatest(staged.replaced_at, staged.known_at))""")
        self._connection.unregister("ending")
        self._note_changes(table, versions["day"])
        self.session.written(table.name)

    def withdraw(self, table: Table, revision: int) -> int:
        """Take back what a revision stored, as if it had never been known. Returns the count of versions."""
        self.session.written(table.name)
        standing = f"revision = {revision} AND replaced_at IS DISTINCT FROM known_at"
        if table.daily:
            self._connection.execute(
                f"INSERT INTO changes SELECT DISTINCT ?, ?, day FROM history.{table.name} WHERE {standing}",
                [self.revision, table.name],
            )
        return self._count(f"UPDATE history.{table.name} SET replaced_at = known_at WHERE {standing}")

    def mark_done(self, asset: str, *days: date, again: bool = True) -> None:
        """Record that the asset's partitions are stored. `again` may be False if none of them was before."""
        listed = [f"DATE '{day}'" for day in days]
        if again:
            self._connection.execute(
                f"DELETE FROM partitions WHERE asset = ? AND day IN ({', '.join(listed)})", [asset]
            )
        rows = ", ".join(f"($1, {day}, {self.revision})" for day in listed)
        self._connection.execute(f"INSERT INTO partitions VALUES {rows}", [asset])
        self.session.recorded(asset, days)

    def _note_changes(self, table: Table, days: pl.Series) -> None:
        changed = days.unique().to_list()
        self._changes.update((self.revision, table.name, day) for day in changed)
        self.session.written(table.name, max(changed))

    def _stage(self, table: Table, rows: pl.DataFrame) -> None:
        typed = ", ".join(f"{column.name}::{column.type} AS {column.name}" for column in table.columns)
        self._connection.register("incoming", rows.select(*table.names, "known_at").to_arrow())
        self._connection.execute(
            f"CREATE OR REPLACE TEMP TABLE staged AS SELECT {typed}, known_at FROM incoming"
        )
        self._connection.unregister("incoming")

    def _store(self, table: Table, *, one_moment: bool = False) -> Written:
        """Store the staged rows that differ from the version known at their time, and end those versions."""
        history, same_key = f"history.{table.name}", _same_key(table)
        key = ", ".join(column.name for column in table.key)
        same_values = " AND ".join(
            f"stored.{column.name} IS NOT DISTINCT FROM staged.{column.name}" for column in table.values
        )
        # Literal bounds let DuckDB skip every other day of a long history.
        days = "true"
        if table.daily:
            first, last = self._connection.execute("SELECT min(day), max(day) FROM staged").fetchall()[0]
            days = f"stored.day BETWEEN DATE '{first}' AND DATE '{last}'"
        known_then = f"""{days} AND {same_key} AND stored.known_at <= staged.known_at
                         AND (stored.replaced_at IS NULL OR stored.replaced_at > staged.known_at)"""

        ended, successor = 0, "NULL"
        if self._count(f"SELECT count(*) FROM (FROM {history} AS stored WHERE {days} LIMIT 1)"):
            self._connection.execute(
                f"DELETE FROM staged USING {history} AS stored WHERE {known_then} AND {same_values}"
            )
            ended = self._count(f"""
                UPDATE {history} SET replaced_at = ends.replaced_at
                FROM (SELECT stored.rowid AS id, min(staged.known_at) AS replaced_at
                      FROM {history} AS stored JOIN staged ON {known_then} GROUP BY ALL) AS ends
                WHERE {history}.rowid = ends.id""")
            successor = f"""(SELECT min(stored.known_at) FROM {history} AS stored
                             WHERE {days} AND {same_key} AND stored.known_at > staged.known_at
                                 AND stored.replaced_at IS DISTINCT FROM stored.known_at)"""
        next_staged = (
            "NULL::TIMESTAMPTZ"
            if one_moment
            else f"lead(known_at) OVER (PARTITION BY {key} ORDER BY known_at)"
        )
        added = self._count(f"""
            INSERT INTO {history} BY NAME
            SELECT *, {self.revision} AS revision, least({next_staged}, {successor}) AS replaced_at
            FROM staged ORDER BY {key}, known_at""")
        if table.daily and added:
            days_added = self._connection.execute("SELECT DISTINCT day FROM staged").fetchall()
            self._note_changes(table, pl.Series([day for (day,) in days_added]))
        elif not table.daily:
            self.session.written(table.name)
        self._connection.execute("DROP TABLE staged")
        return Written(added, ended)

    def _count(self, sql: str, parameters: Mapping[str, object] | None = None) -> int:
        return int(self._connection.execute(sql, parameters).fetchall()[0][0])


def _by_day(rows: pl.DataFrame) -> pa.RecordBatchReader:
    """The rows in order of day, which lets DuckDB skip other days; in batches, so as not to copy them all."""
    # NumPy sorts 16-bit numbers in linear time, and they reach to 2149.
    order = np.argsort(rows["day"].to_physical().to_numpy().astype(np.uint16), kind="stable")
    tables = (rows[order[at : at + _BATCH_ROWS]].to_arrow() for at in range(0, rows.height, _BATCH_ROWS))
    batches = (batch for table in tables for batch in table.to_batches())
    return pa.RecordBatchReader.from_batches(rows.head(1).to_arrow().schema, batches)


def _same_key(table: Table) -> str:
    return " AND ".join(f"stored.{column.name} = staged.{column.name}" for column in table.key)
