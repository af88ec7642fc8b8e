"""Writing new versions of rows without losing the old ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa

from flexday.warehouse.schema import Table

_BATCH_ROWS = 4 * 122_880
"""Four of DuckDB's row groups."""


@dataclass(frozen=True)
class Written:
    added: int
    """New versions stored. A row that equals the version known at its time is not stored again."""
    ended: int
    """Earlier versions that were replaced or removed."""


@dataclass(frozen=True)
class Transaction:
    """Writes that are kept together or not at all, under one revision number."""

    connection: duckdb.DuckDBPyConnection
    revision: int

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
        if isinstance(day, date) and self._are_first(table, rows, day):
            if rows.height:
                key = [column.name for column in table.key]
                self.append(table, rows.with_columns(known_at=pl.lit(known_at)).sort(key))
            return Written(rows.height, 0)
        within = " AND ".join(f"stored.{name} = ${name}" for name in scope) or "true"
        end = f"""UPDATE history.{table.name} AS stored SET replaced_at = greatest($known_at, known_at)
                  WHERE replaced_at IS NULL AND {within}"""
        if not rows.is_empty():
            self._stage(table, rows.with_columns(known_at=pl.lit(known_at)))
            end += f" AND NOT EXISTS (FROM staged WHERE {_same_key(table)})"
        removed = self._count(end, {"known_at": known_at, **scope})
        if removed and isinstance(day, date):
            self.connection.execute("INSERT INTO changes VALUES (?, ?, ?)", [self.revision, table.name, day])
        stored = Written(0, 0) if rows.is_empty() else self._store(table, one_moment=True)
        return Written(stored.added, stored.ended + removed)

    def append(self, table: Table, rows: pl.DataFrame) -> None:
        """`merge` for millions of rows, when the caller knows that their keys are unique and not in force."""
        if rows.is_empty():
            return
        rows = rows.select(*table.names, "known_at")
        self.connection.register("incoming", _by_day(rows))
        self.connection.execute(
            f"INSERT INTO history.{table.name} BY NAME SELECT *, {self.revision} AS revision FROM incoming"
        )
        self.connection.unregister("incoming")
        self._note_changes(table, rows["day"])

    def end(self, table: Table, versions: pl.DataFrame) -> None:
        """For each key, make the version in force at `known_at` end at `replaced_at`, if not before."""
        if versions.is_empty():
            return
        key = [column.name for column in table.key]
        self.connection.register("ending", versions.select(*key, "known_at", "replaced_at").to_arrow())
        self.connection.execute(f"""
            UPDATE history.{table.name} AS stored
            SET replaced_at = greatest(staged.replaced_at, stored.known_at)
            FROM ending AS staged WHERE {_same_key(table)} AND stored.known_at <= staged.known_at
                AND (stored.replaced_at IS NULL
                     OR stored.replaced_at > greatest(staged.replaced_at, staged.known_at))""")
        self.connection.unregister("ending")
        self._note_changes(table, versions["day"])

    def withdraw(self, table: Table, revision: int) -> int:
        """Take back what a revision stored, as if it had never been known. Returns the count of versions."""
        standing = f"revision = {revision} AND replaced_at IS DISTINCT FROM known_at"
        if table.daily:
            self.connection.execute(
                f"INSERT INTO changes SELECT DISTINCT ?, ?, day FROM history.{table.name} WHERE {standing}",
                [self.revision, table.name],
            )
        return self._count(f"UPDATE history.{table.name} SET replaced_at = known_at WHERE {standing}")

    def mark_done(self, asset: str, day: date) -> None:
        self.connection.execute("DELETE FROM partitions WHERE asset = ? AND day = ?", [asset, day])
        self.connection.execute("INSERT INTO partitions VALUES (?, ?, ?)", [asset, day, self.revision])

    def _are_first(self, table: Table, rows: pl.DataFrame, day: date) -> bool:
        """Whether nothing is stored of the day that all these rows have, so that there is none to compare."""
        if rows.height and (rows["day"] != day).any():
            return False
        stored = f"SELECT 1 FROM history.{table.name} WHERE day = ? LIMIT 1"
        return not self.connection.execute(stored, [day]).fetchall()

    def _note_changes(self, table: Table, days: pl.Series) -> None:
        self.connection.execute(
            "INSERT INTO changes SELECT ?, ?, unnest(?::DATE[])",
            [self.revision, table.name, days.unique().sort().to_list()],
        )

    def _stage(self, table: Table, rows: pl.DataFrame) -> None:
        typed = ", ".join(f"{column.name}::{column.type} AS {column.name}" for column in table.columns)
        self.connection.register("incoming", rows.select(*table.names, "known_at").to_arrow())
        self.connection.execute(
            f"CREATE OR REPLACE TEMP TABLE staged AS SELECT {typed}, known_at FROM incoming"
        )
        self.connection.unregister("incoming")

    def _store(self, table: Table, *, one_moment: bool = False) -> Written:
        history, same_key = f"history.{table.name}", _same_key(table)
        key = ", ".join(column.name for column in table.key)
        same_values = " AND ".join(
            f"stored.{column.name} IS NOT DISTINCT FROM staged.{column.name}" for column in table.values
        )
        # Literal bounds let DuckDB skip every other day of a long history.
        days = "true"
        if table.daily:
            first, last = self.connection.execute("SELECT min(day), max(day) FROM staged").fetchall()[0]
            days = f"stored.day BETWEEN DATE '{first}' AND DATE '{last}'"
        known_then = f"""{days} AND {same_key} AND stored.known_at <= staged.known_at
                         AND (stored.replaced_at IS NULL OR stored.replaced_at > staged.known_at)"""

        ended, successor = 0, "NULL"
        if self._count(f"SELECT count(*) FROM (FROM {history} AS stored WHERE {days} LIMIT 1)"):
            self.connection.execute(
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
        if table.daily:
            self.connection.execute(
                "INSERT INTO changes SELECT DISTINCT ?, ?, day FROM staged", [self.revision, table.name]
            )
        return Written(added, ended)

    def _count(self, sql: str, parameters: Mapping[str, object] | None = None) -> int:
        return int(self.connection.execute(sql, parameters).fetchall()[0][0])


def _by_day(rows: pl.DataFrame) -> pa.RecordBatchReader:
    """The rows in order of day, which lets DuckDB skip other days; in batches, so as not to copy them all."""
    # NumPy sorts 16-bit numbers in linear time, and they reach to 2149.
    order = np.argsort(rows["day"].to_physical().to_numpy().astype(np.uint16), kind="stable")
    tables = (rows[order[at : at + _BATCH_ROWS]].to_arrow() for at in range(0, rows.height, _BATCH_ROWS))
    batches = (batch for table in tables for batch in table.to_batches())
    return pa.RecordBatchReader.from_batches(rows.head(1).to_arrow().schema, batches)


def _same_key(table: Table) -> str:
    return " AND ".join(f"stored.{column.name} = staged.{column.name}" for column in table.key)
