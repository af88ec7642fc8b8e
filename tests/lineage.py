"""Holds every asset that any test runs to the reads that it declares.

DuckDB's own parser finds the tables in each query, so this shares nothing with the declarations.
"""

import json
from contextvars import ContextVar
from functools import cache, wraps

import duckdb

from flexday.assets.catalogue import GRAPH
from flexday.queries.day_view import DayView
from flexday.warehouse.store import View
from flexday.warehouse.tables import TABLES

running = ContextVar("running", default=None)


class UndeclaredReadError(AssertionError):
    pass


@cache
def tables_in(sql):
    tree = json.loads(duckdb.execute("SELECT json_serialize_sql(?)", [sql]).fetchall()[0][0])
    assert not tree["error"], tree
    return frozenset(_base_tables(tree)) & TABLES.keys()


def _base_tables(node):
    if isinstance(node, dict) and node.get("type") == "BASE_TABLE":
        yield node["table_name"]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _base_tables(child)


def watched(asset, function):
    """`function`, with each of its queries held to what the asset declares."""

    @wraps(function)
    def call(*arguments):
        token = running.set(asset)
        try:
            return function(*arguments)
        finally:
            running.reset(token)

    return call


def _hold(sql):
    asset = running.get()
    if asset and (undeclared := tables_in(sql) - {*asset.reads, *asset.reads_earlier, *asset.tables}):
        raise UndeclaredReadError(f"{asset.name} reads {sorted(undeclared)}; add that to its reads.")


def _guarded(query):
    return lambda view, sql, **parameters: _hold(sql) or query(view, sql, **parameters)


def watch_reads():
    View.frame, View.fetch = _guarded(View.frame), _guarded(View.fetch)
    # These two may answer without a query, which must not hide the read.
    frame_of, has_rows = View.frame_of, DayView.has_rows
    View.frame_of = lambda view, table, sql, **given: _hold(sql) or frame_of(view, table, sql, **given)
    DayView.has_rows = lambda view, table: _hold(f"FROM {table}") or has_rows(view, table)

    for asset in GRAPH.daily.values():
        object.__setattr__(asset, "compute", watched(asset, asset.compute))
        if bulk := asset.bulk:
            object.__setattr__(
                asset, "bulk", watched(asset, lambda contexts, bulk=bulk: list(bulk(contexts)))
            )
        for check in asset.checks:
            watched(asset, _hold)(check.sql)
