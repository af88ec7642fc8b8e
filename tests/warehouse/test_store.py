import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import duckdb
import numpy as np
import pytest

from flexday.calendar import HOUR
from flexday.errors import InputError
from flexday.warehouse.formats import FORMAT_VERSION
from flexday.warehouse.snapshot import query_snapshot
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables.inputs import PRICES
from flexday.workspace import Workspace
from tests.warehouse.prices import DAY, MIDNIGHT, prices, seen, store


@pytest.fixture
def workspace(tmp_path):
    return Workspace.create(tmp_path / "it's here", {"timezone": "UTC"})


@pytest.mark.parametrize("seed", range(3))
def test_as_of_read_shows_latest_known_version_in_any_arrival_order(workspace, seed):
    random, warehouse, versions = np.random.default_rng(seed), Warehouse(workspace), {}
    for price in range(10):
        start, known = int(random.integers(2)), int(random.integers(5))
        store(warehouse, (start, 60, price, known))
        versions[start, known] = price
    for hours in range(-1, 6):
        latest = {start: price for (start, known), price in sorted(versions.items()) if known <= hours}
        assert seen(warehouse, hours) == list(latest.values())


def test_replace_removes_rows_and_keeps_their_history(workspace):
    warehouse = Warehouse(workspace)
    store(warehouse, (0, 60, 1, 0), (1, 60, 2, 0))
    with warehouse.transaction() as transaction:
        transaction.replace(PRICES, prices((1, 60, 3, 0)), MIDNIGHT + 5 * HOUR, {"day": DAY})
    assert (seen(warehouse, 4), seen(warehouse, 5)) == ([1, 2], [3])


def test_error_rolls_back_the_transaction(workspace):
    warehouse = Warehouse(workspace)
    with pytest.raises(ZeroDivisionError), warehouse.transaction() as transaction:
        transaction.merge(PRICES, prices((0, 60, 1, 0)))
        raise ZeroDivisionError
    assert seen(warehouse) == []


def test_writers_in_two_processes_are_serialized(workspace):
    script = """
import sys, pathlib
from flexday.warehouse.store import Warehouse
from flexday.workspace import Workspace
warehouse = Warehouse(Workspace.open(pathlib.Path(sys.argv[1])))
for _ in range(10):
    with warehouse.transaction():
        pass
"""
    writers = [subprocess.Popen([sys.executable, "-c", script, workspace.root]) for _ in range(2)]
    assert [writer.wait() for writer in writers] == [0, 0]
    with Warehouse(workspace).as_of() as view:
        assert view.frame("SELECT revision FROM warehouse").item() == 20


def test_open_warehouse_admits_others_between_transactions(workspace):
    running = Warehouse(workspace)
    with running.in_use(), ThreadPoolExecutor(1) as other:
        store(running, (0, 60, 1, 0))
        between = other.submit(store, Warehouse(workspace), (1, 60, 2, 0))
        for _ in range(2000):
            if len(seen(running)) == 2:
                break
        assert between.result(timeout=30).added == 1 and seen(running) == [1, 2]
        assert other.submit(seen, Warehouse(workspace)).result(timeout=30) == [1, 2]


def test_open_snapshot_does_not_block_writes(workspace):
    warehouse = Warehouse(workspace)
    store(warehouse, (0, 60, 1, 0))
    warehouse.refresh_snapshot()
    with duckdb.connect(workspace.snapshot, read_only=True) as analyst:
        store(warehouse, (0, 60, 2, 1))
        warehouse.refresh_snapshot()
        assert analyst.sql("SELECT price_per_mwh FROM prices").fetchall() == [(1,)]
    assert query_snapshot(workspace, "SELECT price_per_mwh FROM prices").item() == 2


@pytest.mark.parametrize("sql", ["DELETE FROM history.prices", "COPY (SELECT 1) TO '{out}'", "SELEC 1"])
def test_snapshot_queries_cannot_write(workspace, tmp_path, sql):
    with pytest.raises(InputError):
        query_snapshot(workspace, sql.format(out=tmp_path / "out.csv"))
    assert not (tmp_path / "out.csv").exists()


def test_newer_format_is_rejected(workspace):
    with Warehouse(workspace).transaction() as transaction:
        transaction.connection.execute(f"UPDATE warehouse SET format_version = {FORMAT_VERSION + 1}")
    with pytest.raises(InputError, match="upgrade flexday"):
        seen(Warehouse(workspace))


def test_timezone_can_change_only_until_data_is_stored(workspace):
    paris = replace(workspace, settings=workspace.settings.model_copy(update={"timezone": "Europe/Paris"}))
    assert seen(Warehouse(paris)) == []
    store(Warehouse(workspace), (0, 60, 1, 0))
    with pytest.raises(InputError, match="timezone = UTC"):
        seen(Warehouse(paris))
