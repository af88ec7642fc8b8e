"""Workspaces that earlier versions wrote: the simulated test site, settled to the end of January.

`format2` is release 0.1.0's. It also has Dagster's history, and controller steps at 09:00 and 12:00 on the
last day that it planned.
"""

import tarfile
from datetime import time
from pathlib import Path

import dagster as dg
import duckdb
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY, HOUR, days_between
from flexday.flows.mpc import mpc_step
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_instance import open_instance
from flexday.pipeline.due import read_backlog
from flexday.registry import models
from flexday.warehouse.formats import FORMAT_VERSION
from flexday.workspace import Workspace
from tests.sites import FIRST_PLAN, LAST, TOWN, flexday, outbox, readings, send, sql

every_format = pytest.mark.parametrize("old", ["format1", "format2"], indirect=True)


@pytest.fixture
def old(request, tmp_path):
    """A stored workspace, unpacked: the oldest, unless the test names another."""
    name = getattr(request, "param", "format1")
    with tarfile.open(Path(__file__).parent / "stored" / f"{name}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Workspace.open(tmp_path)


def history(path, like=None):
    """Every version of every row, in the tables and columns of `like` if given."""
    with duckdb.connect(path, read_only=True) as stored:
        names = stored.sql("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'history'").fetchall()
        columns = (
            {name: ", ".join(rows.columns) for name, rows in like.items()}
            if like
            else {n: "*" for (n,) in names}
        )
        return {
            name: stored.sql(f"SELECT {listed} FROM history.{name} ORDER BY ALL").pl()
            for name, listed in columns.items()
        }


@every_format
def test_upgrade_preserves_completed_partitions(old):
    before = history(old.state() / "warehouse.duckdb")
    assert sql(old, "SELECT format_version FROM warehouse").item() == FORMAT_VERSION
    after = history(old.snapshot, like=before)
    assert before["remuneration"].height and all(after[name].equals(rows) for name, rows in before.items())
    backlog = read_backlog(SiteResources(old), GRAPH)
    assert (len(backlog.finished("plan")), len(backlog.finished("settle"))) == (5, 4)
    assert backlog.due(old.settings.calendar.learned(LAST)) == []


@pytest.mark.parametrize("old", ["format2"], indirect=True)
def test_upgrade_preserves_controller_steps_models_and_dagster_history(old):
    site, day = SiteResources(old), LAST + DAY
    assert [mpc_step(site, site.calendar.at(day, time(hour))).outcome for hour in (9, 12)] == ["skipped"] * 2
    assert models.load(site.tracker, "next_day_class", models.CHAMPION).n_features_in_
    for run_id, status in sql(old, "SELECT mlflow_run_id, status FROM solver_runs").rows():
        assert site.tracker.client.get_run(run_id).data.tags["status"] == status
    with open_instance(site) as instance:
        planned = instance.get_materialized_partitions(dg.AssetKey("tariffs"))
    assert planned == set(map(str, days_between(FIRST_PLAN, day)))


@pytest.mark.slow
@every_format
def test_upgraded_workspace_steers_plans_and_settles(old):
    published, books = outbox(old), sql(old, "FROM remuneration ORDER BY ALL")
    assert mpc_step(SiteResources(old), old.settings.calendar.at(LAST + DAY) + 13 * HOUR).outcome in (
        "kept",
        "revised",
    )
    send(old, "meters", "next", readings(old, LAST + DAY))
    send(old, "prices", "next", TOWN.prices(old.settings.calendar.day(LAST + 2 * DAY)))
    assert "Learned 1 day, planned 1 day, settled 1 day." in flexday("run", "-w", old.root).out
    assert published.items() < outbox(old).items()
    assert sql(old, f"FROM remuneration WHERE day <= '{LAST}' ORDER BY ALL").equals(books)
    assert sql(old, f"FROM remuneration WHERE day = '{LAST + DAY}'").height
