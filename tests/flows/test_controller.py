import sqlite3
import subprocess
import sys
from contextlib import closing

import dagster as dg
import polars as pl
import pytest

from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_instance import open_instance
from tests.sites import LAST, flexday, outbox, sql


@pytest.mark.slow
def test_prefect_day_keeps_tariff_rules_and_bills_final_prices(copy, finished):
    command = [sys.executable, "-m", "flexday", "intraday", "--day", str(LAST), "-w", copy.root]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "in 24 steps" in done.stdout
    assert all(line.startswith("Steering: ") for line in done.stderr.splitlines())
    with closing(sqlite3.connect(copy.root / ".state/prefect/prefect.db")) as prefect:
        assert prefect.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)]
        tasks = prefect.execute(
            "SELECT name, state_type, empirical_policy ->> 'retries' FROM task_run"
        ).fetchall()
        logs = [message for (message,) in prefect.execute("SELECT message FROM log")]
        assert prefect.execute("SELECT count(*) FROM artifact WHERE key = 'mpc-step'").fetchall() == [(24,)]
    at_noon = {name.removeprefix("12:00 "): retries for name, _, retries in tasks if name.startswith("12:00")}
    assert set(at_noon) == {
        "observe",
        "forecast",
        "re-price",
        "publish",
        "verify",
        "recourse",
        "call",
        "record",
    }
    assert at_noon["observe"] and not at_noon["publish"]
    assert {state for _, state, _ in tasks} == {"COMPLETED"}
    assert any(message.startswith("Newest meter reading: 12.0 h old.") for message in logs)
    assert any("went to the outbox: prices" in message for message in logs)
    with open_instance(SiteResources(copy)) as instance:
        dispatched = instance.get_latest_materialization_event(dg.AssetKey("real_time_dispatch"))
    assert dispatched.asset_materialization.metadata["controller_steps"].value == 24

    notice = sql(
        copy,
        "SELECT min(epoch(interval_start - known_at)) FROM tariffs",
    )
    assert notice.item() >= 3600
    assert (
        sql(
            copy,
            "SELECT max(mean) FROM (SELECT avg(price_per_mwh) AS mean FROM tariffs GROUP BY day, class_id)",
        ).item()
        <= 180 + 1e-6
    )
    energy = sql(
        copy,
        f"""SELECT sum(shift_kw) AS net, sum(abs(shift_kw)) AS moved FROM planned_load
            WHERE day = '{LAST}' GROUP BY meter_id""",
    )
    assert energy["net"].abs().sum() < 0.01 * energy["moved"].sum()
    assert outbox(finished).items() < outbox(copy).items()
    newest = pl.read_csv(max((copy.outbox / str(LAST)).glob("prices.v*.csv")))
    assert newest["price_per_mwh"].equals(
        sql(copy, f"FROM tariffs WHERE day = '{LAST}' ORDER BY ALL")["price_per_mwh"]
    )

    flexday("run", "-w", copy.root)
    billed, due = sql(
        copy,
        f"""SELECT (SELECT sum(amount) FROM bills WHERE day = '{LAST}'),
                   sum(import_kwh * price_per_mwh) / 1000
            FROM readings JOIN roster USING (day, meter_id)
            JOIN tariffs USING (day, feeder, class_id, interval_start)
            WHERE day = '{LAST}' AND programme = 'price'""",
    ).row(0)
    assert float(billed) == pytest.approx(due, abs=0.1)
    assert sql(copy, "FROM bills WHERE kind = 'adjustment'").height


FAULTY = """
import datetime, pathlib, sys, time
from flexday.operations.prefect_server import use_workspace
from flexday.workspace import Workspace
workspace = Workspace.open(pathlib.Path(sys.argv[1]))
use_workspace(workspace)
from flexday.flows import controller, mpc, observe

def fails_once(view, real=observe.read_data_ages):
    observe.read_data_ages = real
    raise OSError("a passing fault")

def hangs(context):
    time.sleep(600)

observe.read_data_ages, mpc.recourse = fails_once, hangs
limit = 1 - workspace.settings.solver.time_limit_seconds
controller.PHASES[hangs] = controller.PhasePolicy("recourse", limit, retries=1)
controller.intraday(workspace.root, [datetime.datetime.fromisoformat(sys.argv[2])])
"""


@pytest.mark.slow
def test_a_passing_fault_is_retried_and_a_hung_phase_times_out_once(copy):
    command = [sys.executable, "-c", FAULTY, copy.root, f"{LAST}T11:00:00+00:00"]
    assert "TimeoutError" in subprocess.run(command, capture_output=True, text=True, timeout=300).stderr
    with closing(sqlite3.connect(copy.root / ".state/prefect/prefect.db")) as prefect:
        tasks = {
            name: rest for name, *rest in prefect.execute("SELECT name, state_name, run_count FROM task_run")
        }
    assert tasks["12:00 observe"] == ["Completed", 2]
    assert tasks["12:00 recourse"] == ["TimedOut", 1]
