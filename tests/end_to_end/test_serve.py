"""The real `flexday serve`, on a site where it is about noon."""

import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import httpx
import psutil
import pytest
from mlflow import MlflowClient

from flexday.calendar import DAY, days_between
from flexday.operations.serving.processes import addresses
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_home import DEFINITIONS
from flexday.pipeline.dagster_instance import open_instance
from flexday.registry import models
from flexday.warehouse.snapshot import open_snapshot
from flexday.workspace import Workspace
from tests.operations.processes import command_of, free_ports, still_running
from tests.sites import LAST, TOWN, bare_site, flexday, live, outbox, readings, send, sql

pytestmark = pytest.mark.slow
PATIENCE_SECONDS = 420


@dataclass
class Served:
    workspace: Workspace
    process: subprocess.Popen
    printed: Path

    def address(self, name):
        return addresses(self.workspace.settings)[name]

    def wait_for(self, found):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline and self.process.poll() is None:
            with suppress(httpx.HTTPError):
                if answer := found():
                    return answer
            time.sleep(1)
        logs = [self.printed, *self.workspace.state("logs").glob("*.log")]
        pytest.fail("\n".join(f"{log.name}\n{log.read_text()[-3000:]}" for log in logs))

    def graphql(self, query, **variables):
        request = {"query": query, "variables": variables}
        answer = httpx.post(f"{self.address('Dagster')}/graphql", json=request, timeout=120)
        (data,) = answer.raise_for_status().json()["data"].values()
        return data

    def flow_runs(self):
        return httpx.post(f"{self.address('Prefect')}/api/flow_runs/filter", timeout=60).json()

    def processes(self):
        return psutil.Process(self.process.pid).children(recursive=True)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    now, folder = datetime.now(UTC), tmp_path_factory.mktemp("served")
    zone = f"Etc/GMT{now.hour - 12:+d}"
    local = now.astimezone(ZoneInfo(zone))
    workspace = bare_site(
        folder / "site",
        days_between(local.date(), local.date() + DAY),
        timezone=zone,
        profiles={"window_days": 3},
        serve={"step_minutes": 1}
        | dict(zip(("dagster_port", "prefect_port", "mlflow_port"), free_ports(3), strict=True)),
    )
    with (folder / "printed").open("w") as printed:
        command = [sys.executable, "-m", "flexday", "serve", "-w", workspace.root]
        process = subprocess.Popen(command, stdout=printed, stderr=printed)
    try:
        running = Served(workspace, process, folder / "printed")
        running.wait_for(lambda: "Watching" in running.printed.read_text())
        yield running
    finally:
        process.terminate()
        process.wait()


@pytest.fixture(scope="module")
def today(served):
    """The day, once files have been dropped in and it has its plan."""
    day = served.workspace.settings.calendar.date_of(datetime.now(UTC))
    send(
        served.workspace, "meters", "new", readings(served.workspace, *days_between(day - 4 * DAY, day - DAY))
    )
    served.wait_for((served.workspace.outbox / str(day) / "prices.csv").exists)
    return day


def test_serve_prints_three_working_addresses_on_loopback_only(served):
    printed = re.findall(r"http://\S+", served.printed.read_text())
    assert len(printed) == 3
    for address in printed:
        assert served.wait_for(lambda address=address: "<html" in httpx.get(address, timeout=60).text)
    hosts = set()
    for process in served.processes():
        with suppress(psutil.NoSuchProcess):
            hosts |= {each.laddr.ip for each in process.net_connections() if each.status == "LISTEN"}
    assert {host.removeprefix("::ffff:") for host in hosts} == {"127.0.0.1"}
    assert "served already" in flexday("serve", "-w", served.workspace.root, expect=1).err


def test_new_file_plans_today_and_tomorrow_waits_for_the_schedule(served, today):
    served.wait_for((served.workspace.state("serve") / "live").exists)
    assert not (served.workspace.outbox / str(today + DAY)).exists()
    query = """query($at: ScheduleSelector!) { scheduleOrError(scheduleSelector: $at) { ... on Schedule
        { pipelineName scheduleState { status } futureTicks(limit: 1) { results { timestamp } } } } }"""
    at = {
        "repositoryLocationName": DEFINITIONS,
        "repositoryName": "__repository__",
        "scheduleName": "planning_time",
    }
    assert served.wait_for(lambda: served.graphql(query, at=at)) == {
        "pipelineName": "due_work",
        "scheduleState": {"status": "RUNNING"},
        "futureTicks": {
            "results": [{"timestamp": served.workspace.settings.calendar.planned(today + DAY).timestamp()}]
        },
    }


def test_scheduled_mpc_step_runs_as_of_its_scheduled_start(served, today):
    done = served.wait_for(lambda: [run for run in served.flow_runs() if run["state_name"] == "Completed"])
    steps = sql(served.workspace, f"SELECT step_at FROM controller_steps WHERE day = '{today}'")["step_at"]
    assert done[0]["auto_scheduled"]
    assert datetime.fromisoformat(done[0]["expected_start_time"]) in steps.to_list()


def test_asset_links_to_its_mlflow_run(served, today):
    with open_instance(SiteResources(served.workspace)) as instance:
        wanted = dg.AssetRecordsFilter(dg.AssetKey("tariffs"), [str(today)])
        (record,) = instance.fetch_materializations(wanted, 1).records
    query = f"SELECT mlflow_run_id FROM solver_runs WHERE day = '{today}' AND model = 'tariff'"
    run = (
        MlflowClient(served.address("MLflow"))
        .get_run(live(SiteResources(served.workspace), query).item())
        .info
    )
    link = f"{served.address('MLflow')}/#/experiments/{run.experiment_id}/runs/{run.run_id}"
    assert link in [each.value for each in record.asset_materialization.metadata.values()]


def test_ui_backfill_runs_beside_controller_and_open_snapshot(served, today):
    site, days = SiteResources(served.workspace), [str(today - back * DAY) for back in (3, 2)]
    keys = (
        """{ assetNodeOrError(assetKey: {path: ["variability"]}) { ... on AssetNode { partitionKeys } } }"""
    )
    served.wait_for(lambda: days[0] in served.graphql(keys).get("partitionKeys", ()))
    revision = f"SELECT revision FROM partitions WHERE asset = 'variability' AND day = '{days[0]}'"
    before = live(site, revision).item()
    with open_snapshot(served.workspace) as analyst:
        launched = served.graphql(
            """mutation($days: [String!]) { launchPartitionBackfill(backfillParams:
                 {assetSelection: [{path: ["variability"]}], partitionNames: $days})
               { __typename ... on LaunchBackfillSuccess { backfillId } } }""",
            days=days,
        )
        with open_instance(site) as instance:
            ended = dg.RunsFilter(
                tags={"dagster/backfill": launched["backfillId"]},
                statuses=[dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE],
            )
            (run,) = served.wait_for(lambda: instance.get_runs(ended))
        assert run.is_success and run.remote_job_origin.location_name == DEFINITIONS
        assert analyst.sql("SELECT count(*) FROM readings").fetchall()[0][0]
    served.wait_for(lambda: sql(served.workspace, revision).item() > before)


def test_runs_are_forwarded_once_mlflow_server_is_reachable(served, copy):
    settings, server = copy.root / "flexday.toml", MlflowClient(*2 * [served.address("MLflow")])
    plain, (closed,) = settings.read_text().partition("[mlflow]")[0], free_ports(1)
    settings.write_text(f'{plain}\n[mlflow]\nserver = "http://127.0.0.1:{closed}"\nprefix = "other"')
    send(copy, "meters", "more", readings(copy, LAST + DAY))
    send(copy, "prices", "more", TOWN.prices(copy.settings.calendar.day(LAST + 2 * DAY)))
    assert "MLflow server did not get" in flexday("run", "-w", copy.root).err
    assert f"{LAST + 2 * DAY}/prices.csv" in outbox(copy)
    assert "MLflow server lacks" in flexday("status", "--json", "-w", copy.root, expect=1).out

    settings.write_text(settings.read_text().replace(str(closed), served.address("MLflow").split(":")[-1]))
    assert flexday("run", "-w", copy.root).err == ""
    own = SiteResources(copy).tracker.client
    run_ids = sql(copy, "SELECT mlflow_run_id FROM solver_runs WHERE model = 'tariff'")["mlflow_run_id"]
    # As if flexday had been killed before it noted that the run arrived.
    own.delete_tag(run_ids[0], "sent_as")
    flexday("run", "-w", copy.root)
    there = server.search_runs([server.get_experiment_by_name("other_tariff").experiment_id])
    assert sorted(run.data.tags["flexday_run_id"] for run in there) == sorted(run_ids)
    assert all(run.data.metrics == own.get_run(run.data.tags["flexday_run_id"]).data.metrics for run in there)
    champion = server.get_model_version_by_alias("other_next_day_class", models.CHAMPION)
    assert "model/MLmodel" in [file.path for file in server.list_artifacts(champion.run_id, "model")]
    assert "MLflow" not in flexday("status", "--json", "-w", copy.root, expect=1).out


def test_dead_process_is_restarted(served):
    (daemon,) = [each for each in served.processes() if "dagster._daemon" in command_of(each)]
    daemon.kill()
    served.wait_for(
        lambda: [
            each for each in served.processes() if "dagster._daemon" in command_of(each) and each != daemon
        ]
    )
    assert "dagster-daemon ended" in served.printed.read_text()


def test_stopping_leaves_nothing_running(served):
    started = served.processes()
    served.process.send_signal(signal.SIGTERM)
    assert served.process.wait(120) == 0
    assert len(started) >= 7 and still_running(started) == []
