"""The supervisor, the sensor's decisions, and retention."""

import shutil
import socket
import sqlite3
import subprocess
import sys
import time
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path

import dagster as dg
import duckdb
import polars as pl
import psutil
import pytest

from flexday.calendar import DAY, HOUR
from flexday.errors import reason_of
from flexday.operations.daily_run import run_unattended
from flexday.operations.retention import DETAIL_TABLES, remove_old
from flexday.pipeline import run_retention
from flexday.pipeline.context import SiteResources
from flexday.pipeline.inbox_sensor import FILES, JOB, UNTIL, SensorCursor, skip_reason
from flexday.settings.service import Retention
from flexday.workspace import Workspace
from tests.service.processes import still_running
from tests.sites import (
    FIRST_PLAN,
    LAST,
    TOWN,
    assert_same,
    flexday,
    live,
    outbox,
    readings,
    send,
    sql,
    tables,
)

SUPERVISOR = """
import pathlib, sys
from flexday.operations.serving.supervisor import ServerProcess, supervise
from flexday.workspace import Workspace
part = ServerProcess("parent", ["sh", "-c", "sleep 600 & echo > started; wait"])
supervise(Workspace.open(pathlib.Path(sys.argv[1])), [part], lambda: print("up", flush=True), print)
"""


def test_killing_the_supervisor_ends_its_parts_and_what_they_started(tmp_path):
    workspace = Workspace.create(tmp_path, {"timezone": "UTC"})
    with subprocess.Popen([sys.executable, "-c", SUPERVISOR, tmp_path], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"up\n"
            while not (workspace.state("logs") / "started").exists():
                time.sleep(0.05)
            started = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()
    assert len(started) == 3 and still_running(started) == []


def test_a_port_in_use_is_named_with_its_setting(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        Workspace.create(tmp_path, {"timezone": "UTC", "serve": {"dagster_port": port}})
        said = flexday("serve", "-w", tmp_path, expect=2).err
    assert str(port) in said and "serve.dagster_port" in said


def test_tomorrow_is_not_planned_before_its_hour(tmp_path):
    calendar = Workspace.create(tmp_path, {"timezone": "Europe/Zurich"}).settings.calendar
    hour = datetime(2025, 3, 30, 12, tzinfo=UTC)
    assert [calendar.last_to_plan(now).day for now in (hour - HOUR / 3600, hour, hour + 11 * HOUR)] == [
        30,
        31,
        31,
    ]


def add_run(instance, status, files="same"):
    return instance.add_run(dg.DagsterRun(JOB, status=status, tags={FILES: files, UNTIL: "2025-01-01"}))


def test_the_sensor_runs_for_news_and_waits_longer_after_each_failure():
    instance, request = (
        dg.DagsterInstance.ephemeral(),
        dg.RunRequest(tags={FILES: "same", UNTIL: "2025-01-01"}),
    )

    def runs_in(minutes, request=request):
        return skip_reason(request, instance.get_run_records(limit=6), time.time() + 60 * minutes) is None

    add_run(instance, dg.DagsterRunStatus.SUCCESS, "older")
    assert runs_in(0)
    add_run(instance, dg.DagsterRunStatus.FAILURE)
    assert runs_in(0.1)
    add_run(instance, dg.DagsterRunStatus.FAILURE)
    assert not runs_in(1) and runs_in(3)
    add_run(instance, dg.DagsterRunStatus.SUCCESS)
    assert not runs_in(1000)
    assert runs_in(0, dg.RunRequest(tags={FILES: "same", UNTIL: "2025-01-02"}))


def test_the_sensor_waits_for_files_to_stand_still_but_not_for_ever():
    changing = SensorCursor().then("a", "", 0)
    assert changing.changing_since == 0 and changing.then("a", "", 10).changing_since is None
    ticks = list(
        accumulate(range(10, 700, 10), lambda seen, now: seen.then(str(now), "", now), initial=changing)
    )
    assert [each.files for each in ticks if each.changing_since is None] == ["300", "610"]


@pytest.mark.slow
def test_a_live_site_plans_no_day_that_it_missed(copy):
    site, missed, today = SiteResources(copy), LAST + 2 * DAY, LAST + 3 * DAY
    assert run_unattended(site, site.calendar.at(LAST + DAY)) == "Nothing was due."
    send(copy, "meters", "more", readings(copy, LAST + DAY, missed))
    send(
        copy, "prices", "more", pl.concat(TOWN.prices(site.calendar.day(missed + n * DAY)) for n in range(3))
    )
    flexday("ingest", "-w", copy.root)
    run_unattended(site, site.calendar.at(today))
    assert live(site, f"SELECT day FROM publications WHERE day >= '{missed}'")["day"].to_list() == [today]
    assert live(site, "SELECT max(day) FROM bills").item() == LAST + DAY


def test_a_run_is_taken_for_killed_only_while_nobody_has_the_turn(tmp_path, monkeypatch):
    site, instance = (
        SiteResources(Workspace.create(tmp_path, {"timezone": "UTC"})),
        dg.DagsterInstance.ephemeral(),
    )
    run = add_run(instance, dg.DagsterRunStatus.STARTED)

    def is_failed():
        busy, failed = run_retention.is_busy(instance, site), instance.get_run_by_id(run.run_id).is_failure
        assert busy != failed
        return failed

    assert not is_failed()
    monkeypatch.setattr(run_retention, "TIME_TO_START", -HOUR)
    with site.lock("run"):
        assert not is_failed()
    assert is_failed()

    run_retention.remove_old_runs(instance, 31)
    assert instance.get_runs_count() == 1
    run_retention.remove_old_runs(instance, -1)
    assert instance.get_runs_count() == 0


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "write",
    [
        lambda: Path("/dev/full").write_text("1"),
        lambda: pl.DataFrame({"a": [1]}).write_csv("/dev/full"),
        lambda: duckdb.sql("COPY (SELECT 1) TO '/dev/full' (FORMAT csv, USE_TMP_FILE false)"),
        lambda: sqlite3.connect(":memory:").executescript("PRAGMA max_page_count = 1; CREATE TABLE t (a)"),
    ],
)
def test_a_full_disk_is_named_whoever_meets_it(write):
    with pytest.raises(Exception, match=r"space|full") as raised:
        write()
    assert reason_of(raised.value).startswith("The disk is full")


def test_retention_of_less_than_a_month_is_refused(tmp_path):
    (tmp_path / "flexday.toml").write_text('timezone = "UTC"\nretention.outbox_days = 7')
    assert "at least 31" in flexday("run", "-w", tmp_path, expect=2).err


@pytest.mark.slow
def test_retention_removes_old_detail_and_a_later_correction_is_paid_as_if_it_had_not(
    copy, finished, tmp_path
):
    whole = Workspace.open(shutil.copytree(copy.root, tmp_path / "whole"))
    short = Retention.model_construct(detail_days=2, outbox_days=3)
    site = SiteResources(Workspace(copy.root, copy.settings.model_copy(update={"retention": short})))
    remove_old(site)
    first = {live(site, f"SELECT min(day) FROM history.{name}").item() for name in DETAIL_TABLES}
    assert first - {None} == {LAST - DAY}
    assert set(outbox(copy)) == {name for name in outbox(finished) if not name.startswith(str(FIRST_PLAN))}
    assert "were removed" in flexday("intraday", "--day", FIRST_PLAN, "-w", copy.root, expect=2).err
    flexday("explain", "sim-0001", FIRST_PLAN, "-w", copy.root)

    corrected = readings(copy, FIRST_PLAN).with_columns(pl.col("kwh") * 0.8)
    for workspace in (copy, whole):
        send(workspace, "meters", "corrected", corrected)
        flexday("run", "-w", workspace.root)
    assert_same(tables(copy, "Settle"), tables(whole, "Settle"))
    assert sql(copy, "FROM bills").height > sql(finished, "FROM bills").height
