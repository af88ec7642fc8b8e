"""A real scheduler with two worker processes gives the tables and files of the run in one process."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest

from benchmarks.scale_site import FIRST, SETTINGS, SETTLED, Region
from flexday.calendar import DAY, days_between
from flexday.flows.mpc import mpc_step
from flexday.ingest.inbox import ingest_inbox
from flexday.operations.backup import copy_folders
from flexday.operations.six_bus import six_bus_workspace
from flexday.pipeline import workers
from flexday.pipeline.context import SiteResources
from flexday.profiles import history
from flexday.solvers.offers.capacity import bids
from flexday.workspace import Workspace
from tests.sites import assert_same, flexday, outbox, run_due, sql, tables

pytestmark = pytest.mark.slow
GRID_DAY = date(2025, 1, 15)


def edited(root, old, new):
    settings = root / "flexday.toml"
    assert old in settings.read_text()
    settings.write_text(settings.read_text().replace(old, new))
    return Workspace.open(root)


def copy_using(address, workspace):
    root = shutil.copytree(workspace.root, workspace.root.with_suffix(".dask"))
    return edited(root, '# scheduler = ""', f'scheduler = "{address}"')


def run(workspace, last):
    """What `flexday run` does, less Dagster's and the report's few seconds."""
    site = SiteResources(workspace)
    ingest_inbox(workspace, site.warehouse)
    run_due(site, last=last)
    site.warehouse.refresh_snapshot()


def plan_and_steer(workspace):
    run(workspace, SETTLED)
    site = SiteResources(workspace)
    mpc_step(site, datetime(2025, 1, 28, 12, tzinfo=UTC))
    site.warehouse.refresh_snapshot()


def kill_a_busy_worker(cluster):
    with cluster.client() as client:
        names = {address: each["name"] for address, each in client.scheduler_info()["workers"].items()}
        for _ in range(3000):
            if busy := [address for address, tasks in client.processing().items() if tasks]:
                return cluster.workers[names[busy[0]]].kill()
            time.sleep(0.05)
    raise AssertionError("No worker was given anything.")


def region_site(folder):
    """Three feeders at their limits, read for long enough to plan a day."""
    region, workspace = Region(120, feeder_meters=40), Workspace.create(folder, SETTINGS)
    region.send_site(workspace)
    for day in days_between(FIRST, SETTLED - 2 * DAY):
        region.send_readings(workspace, day)
    run(workspace, SETTLED - DAY)
    return workspace


def swept(workspace):
    hours = pl.datetime_range(
        datetime(2025, 3, 3, tzinfo=UTC), datetime(2025, 3, 5, 23, tzinfo=UTC), "1h", eager=True
    )
    loads = {name: 100 + np.arange(72) * step % 37 for step, name in enumerate(("retail", "restaurant"), 3)}
    rows = pl.DataFrame({"timestamp": hours, **loads}).unpivot(
        index="timestamp", variable_name="category", value_name="kwh"
    )
    rows.write_csv(path := workspace.root / "loads.csv")
    return flexday("flexibility", path, "--price-days", 20, "--format", "csv", "-w", workspace.root).out


def test_cluster_matches_single_process_when_a_worker_is_killed(cluster, monkeypatch, tmp_path):
    monkeypatch.setattr(history, "SHARD_METERS", 50)
    monkeypatch.setattr(bids, "SHARD_HOUSEHOLDS", 4)
    alone = region_site(tmp_path / "site")
    grid_alone = edited(six_bus_workspace(tmp_path / "grid").root, "# scenarios = 10", "scenarios = 3")
    # Making an MLflow store takes seconds, so all share the first one's beginning.
    SiteResources(alone).tracker.client.search_experiments()
    copy_folders(alone.root, grid_alone.root, ".state/mlflow")
    shared, grid_shared = (copy_using(cluster.address, each) for each in (alone, grid_alone))
    plan_and_steer(alone)
    run(grid_alone, GRID_DAY)
    sweep = swept(alone)

    cluster.add_workers("one", "two")
    monkeypatch.setattr(workers, "on_one_thread", lambda call: pytest.fail(f"{call} was computed here."))
    with ThreadPoolExecutor() as threads:
        killed = threads.submit(kill_a_busy_worker, cluster)
        plan_and_steer(shared)
        killed.result()
    run(grid_shared, GRID_DAY)

    for first, second in ((alone, shared), (grid_alone, grid_shared)):
        assert_same(tables(first), tables(second))
        assert outbox(first) == outbox(second)
    assert swept(shared) == sweep
    assert sql(shared, "SELECT count(*) FROM tariff_profits WHERE flat_remedy_cost > 0").item() > 1
    assert sql(shared, "SELECT count(*) FROM bid_curves").item() > bids.SHARD_HOUSEHOLDS
    assert sql(grid_shared, "SELECT foresight_cost FROM schedule_costs").item() > 0
