import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime

import duckdb
import numpy as np
import polars as pl
import pytest

from flexday.calendar import HOUR
from flexday.errors import InputError
from flexday.queries.timeseries import read_prices
from flexday.warehouse.formats import FORMAT_VERSION
from flexday.warehouse.snapshot import query_snapshot
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables.inputs import PRICES
from flexday.workspace import Workspace

DAY, MIDNIGHT = date(2024, 1, 1), datetime(2024, 1, 1, tzinfo=UTC)


@pytest.fixture
def workspace(tmp_path):
    return Workspace.create(tmp_path / "it's here", {"timezone": "UTC"})


def prices(*rows):
    """From (start in hours, minutes, price, known at in hours)."""
    return pl.DataFrame(
        [
            (DAY, "day_ahead", MIDNIGHT + start * HOUR, minutes, float(price), MIDNIGHT + known * HOUR)
            for start, minutes, price, known in rows
        ],
        ["day", "market", "interval_start", "interval_minutes", "price_per_mwh", "known_at"],
        orient="row",
    )


def store(warehouse, *rows):
    with warehouse.transaction() as transaction:
        return transaction.merge(PRICES, prices(*rows))


def seen(warehouse, hours=1000):
    with warehouse.as_of(MIDNIGHT + hours * HOUR) as view:
        return view.frame("FROM prices ORDER BY interval_start")["price_per_mwh"].to_list()


@pytest.mark.parametrize("seed", range(3))
def test_an_as_of_read_shows_the_latest_version_known_then_in_any_order_of_arrival(workspace, seed):
    random, warehouse, versions = np.random.default_rng(seed), Warehouse(workspace), {}
    for price in range(10):
        start, known = int(random.integers(2)), int(random.integers(5))
        store(warehouse, (start, 60, price, known))
        versions[start, known] = price
    for hours in range(-1, 6):
        latest = {start: price for (start, known), price in sorted(versions.items()) if known <= hours}
        assert seen(warehouse, hours) == list(latest.values())


def test_replacing_a_day_removes_rows_from_then_on_and_keeps_their_history(workspace):
    warehouse = Warehouse(workspace)
    store(warehouse, (0, 60, 1, 0), (1, 60, 2, 0))
    with warehouse.transaction() as transaction:
        transaction.replace(PRICES, prices((1, 60, 3, 0)), MIDNIGHT + 5 * HOUR, {"day": DAY})
    assert (seen(warehouse, 4), seen(warehouse, 5)) == ([1, 2], [3])


def test_an_error_leaves_nothing_of_its_transaction(workspace):
    warehouse = Warehouse(workspace)
    with pytest.raises(ZeroDivisionError), warehouse.transaction() as transaction:
        transaction.merge(PRICES, prices((0, 60, 1, 0)))
        raise ZeroDivisionError
    assert seen(warehouse) == []


def test_writers_in_two_processes_take_turns(workspace):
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


def test_a_run_that_keeps_the_file_open_lets_others_in_between_its_steps_and_during_a_solve(workspace):
    running = Warehouse(workspace)
    with running.in_use(), ThreadPoolExecutor(1) as other:
        store(running, (0, 60, 1, 0))
        between = other.submit(store, Warehouse(workspace), (1, 60, 2, 0))
        for _ in range(2000):
            if len(seen(running)) == 2:
                break
        assert between.result(timeout=30).added == 1 and seen(running) == [1, 2]
        assert other.submit(seen, Warehouse(workspace)).result(timeout=30) == [1, 2]


def test_an_analyst_with_the_snapshot_open_holds_up_nothing(workspace):
    warehouse = Warehouse(workspace)
    store(warehouse, (0, 60, 1, 0))
    warehouse.refresh_snapshot()
    with duckdb.connect(workspace.snapshot, read_only=True) as analyst:
        store(warehouse, (0, 60, 2, 1))
        warehouse.refresh_snapshot()
        assert analyst.sql("SELECT price_per_mwh FROM prices").fetchall() == [(1,)]
    assert query_snapshot(workspace, "SELECT price_per_mwh FROM prices").item() == 2


@pytest.mark.parametrize("sql", ["DELETE FROM history.prices", "COPY (SELECT 1) TO '{out}'", "SELEC 1"])
def test_queries_cannot_write(workspace, tmp_path, sql):
    with pytest.raises(InputError):
        query_snapshot(workspace, sql.format(out=tmp_path / "out.csv"))
    assert not (tmp_path / "out.csv").exists()


def test_a_newer_format_is_refused(workspace):
    with Warehouse(workspace).transaction() as transaction:
        transaction.connection.execute(f"UPDATE warehouse SET format_version = {FORMAT_VERSION + 1}")
    with pytest.raises(InputError, match="upgrade flexday"):
        seen(Warehouse(workspace))


def test_the_zone_may_change_only_until_data_is_stored(workspace):
    paris = replace(workspace, settings=workspace.settings.model_copy(update={"timezone": "Europe/Paris"}))
    assert seen(Warehouse(paris)) == []
    store(Warehouse(workspace), (0, 60, 1, 0))
    with pytest.raises(InputError, match="timezone = UTC"):
        seen(Warehouse(paris))


def test_mixed_interval_lengths_are_resampled_by_time(workspace):
    warehouse = Warehouse(workspace)
    store(warehouse, (0, 120, 10, 0), (2, 15, 20, 0), (2.25, 45, 40, 0), (3, 30, 50, 0))
    with warehouse.as_of() as view:
        hourly = read_prices(view, workspace.settings.calendar.day(DAY))
    np.testing.assert_array_equal(hourly[:5], [10, 10, 35, np.nan, np.nan])
