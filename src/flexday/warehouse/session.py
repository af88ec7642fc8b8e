"""One connection to the attached warehouse, with a cache of its query results.

The simplest query costs DuckDB a millisecond or two, and a day takes hundreds, which is most of a small
site's time. No other process can write while the file is attached, so a cached result holds until the session
itself writes.
"""

import pickle
import re
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from datetime import date, datetime
from functools import lru_cache
from typing import Any, TypeVar

import duckdb
import polars as pl

from flexday.calendar import DAY
from flexday.warehouse.tables import TABLES

Connection = duckdb.DuckDBPyConnection
_Answer = TypeVar("_Answer", pl.DataFrame, list[tuple[Any, ...]])

MOST_RESULTS = 400
MOST_ROWS = 10_000
"""A larger result costs little beyond its rows, and is not kept."""
_BOOKKEEPING = frozenset({"warehouse", "partitions", "changes"})


class Session:
    """A connection and its cache. Table names resolve to the versions known at each query's moment."""

    def __init__(self, connection: Connection) -> None:
        connection.execute("SET search_path = 'as_of,main'")
        self.connection = connection
        self.remembers = True
        """Off while a caller may be writing with SQL of its own."""
        self._moment: datetime | None = None
        self._results: dict[tuple[Any, ...], Any] = {}
        self._stored: dict[date, set[str]] = {}
        self._is_empty: dict[str, bool] = {}
        self._free_from: dict[str, date] = {}
        """For a table, a day from which on it has no rows."""

    def show(self, moment: datetime) -> Connection:
        """The connection, with table names resolving to what was known at the moment."""
        if moment != self._moment:
            self.connection.execute("SET VARIABLE moment = ?", [moment])
            self._moment = moment
        return self.connection

    def answer(
        self,
        run: Callable[[Connection, str, Mapping[str, object]], _Answer],
        sql: str,
        parameters: Mapping[str, object],
        moment: datetime,
    ) -> _Answer:
        """The query's result, from memory if none of its tables has been written since it last ran."""
        if not (names := _names_in(sql)):
            return run(self.show(moment), sql, parameters)
        timeless = not _reads_as_of(sql) or (self.remembers and all(map(self._is_empty.get, names)))
        if not self.remembers or names & _BOOKKEEPING:
            return run(self.connection if timeless else self.show(moment), sql, parameters)
        # The `repr` of a long array leaves out its middle, so it could not tell two apart.
        key = (names, run, sql, pickle.dumps(parameters), None if timeless else moment)
        if (result := self._results.get(key)) is None:
            result = run(self.connection if timeless else self.show(moment), sql, parameters)
            if len(result) <= MOST_ROWS:
                self._results[key] = result
                if len(self._results) > MOST_RESULTS:
                    del self._results[next(iter(self._results))]
        return copy(result)

    def is_empty(self, table: str) -> bool:
        """Whether the table has never had a row. A site leaves the tables of features that it lacks empty."""
        if table not in self._is_empty or not self.remembers:
            self._is_empty[table] = not self._any(table, "true")
        return self._is_empty[table]

    def reads_only_empty_tables(self, sql: str) -> bool:
        names = _names_in(sql)
        return bool(names) and not names & _BOOKKEEPING and all(map(self.is_empty, names))

    def stored_assets(self, day: date) -> set[str]:
        """The assets whose partition of the day is recorded."""
        if day not in self._stored or not self.remembers:
            rows = self.connection.execute("SELECT asset FROM partitions WHERE day = ?", [day]).fetchall()
            self._stored[day] = {name for (name,) in rows}
        return set(self._stored[day])

    def has_day(self, table: str, day: date) -> bool:
        """Whether any version of a row of this day is stored. Days that come in order need no query."""
        if self.remembers and self._free_from.get(table, date.max) <= day:
            return False
        if self._any(table, f"day >= DATE '{day}'"):
            return self._any(table, f"day = DATE '{day}'")
        self._free_from[table] = day
        return False

    def written(self, table: str, last_day: date | None = None) -> None:
        """Note a write. `last_day` is that of the newest row added, if it is known."""
        self._results = {key: result for key, result in self._results.items() if table not in key[0]}
        self._is_empty.pop(table, None)
        free_from = self._free_from.pop(table, None)
        if last_day:
            self._is_empty[table] = False
            if free_from:
                self._free_from[table] = max(free_from, last_day + DAY)

    def recorded(self, asset: str, days: Iterable[date]) -> None:
        """Note that partitions were recorded."""
        for day in self._stored.keys() & days:
            self._stored[day].add(asset)

    def forget(self) -> None:
        """Empty the cache, after writes that the session could not follow."""
        self._results, self._stored, self._is_empty, self._free_from = {}, {}, {}, {}

    def _any(self, table: str, where: str) -> bool:
        return bool(
            self.connection.execute(f"SELECT 1 FROM history.{table} WHERE {where} LIMIT 1").fetchall()
        )


@lru_cache(maxsize=1000)
def _names_in(sql: str) -> frozenset[str]:
    """The tables that a query may read. A column or a word that has a table's name counts too."""
    return frozenset(re.findall(r"\w+", sql)) & {*TABLES, *_BOOKKEEPING}


@lru_cache(maxsize=1000)
def _reads_as_of(sql: str) -> bool:
    """Whether the result may depend on the moment. A table named with its schema does not."""
    return not TABLES.keys().isdisjoint(re.findall(r"(?<![\w'])(?<!history\.)(?<!main\.)\w+", sql))
