import json

import pytest

from flexday.backtest.comparison import METRICS
from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from flexday.warehouse.tables import STAGES
from tests.backtest.cases import stored
from tests.sites import LAST, assert_same, flexday, live, outbox

pytestmark = pytest.mark.slow


def test_backtest_reports_every_variant_and_leaves_live_site_unchanged(copy):
    site = SiteResources(copy)
    before, files, snapshot = stored(site, STAGES, schema="history"), outbox(copy), copy.snapshot.read_bytes()
    (copy.state("backtest", "killed") / "warehouse.duckdb").write_text("litter")
    other = "profiles.max_classes=1,events.calls_per_day=0"
    with site.lock("run"):
        arguments = ("--from", LAST, "--to", LAST + 2 * DAY, "--response", 1, "--variant", other)
        answer = flexday("backtest", "-w", copy.root, *arguments, "--format", "json")

    assert_same(before, stored(site, STAGES, schema="history"))
    assert (outbox(copy), copy.snapshot.read_bytes()) == (files, snapshot)
    assert not (copy.root / ".state/backtest").exists()

    rows = {row["variant"]: row for row in json.loads(answer.out)}
    assert list(rows) == ["flat", "deterministic", "current", other, "foresight"]
    flat, certain, current, uncalled, foresight = rows.values()
    energy_kwh = live(site, f"SELECT sum(import_kwh - export_kwh) FROM readings WHERE day = '{LAST}'").item()
    assert flat["sales"] == pytest.approx(0.18 * energy_kwh, abs=0.01)
    assert (
        flat["requested_kwh"] == flat["pay"] == uncalled["requested_kwh"] == foresight["imbalance_cost"] == 0
    )
    assert certain["requested_kwh"] < current["requested_kwh"] and current["pay"] > 0
    assert max(current["breach_kwh"], foresight["breach_kwh"]) < certain["breach_kwh"] < flat["breach_kwh"]
    assert all(row["simulated"] for row in rows.values())
    assert "answers are simulated" in answer.err and "lack of readings or prices: 2 days" in answer.err
    assert "simulated" in (copy.root / f"reports/backtest-{LAST}-{LAST}-simulated-1.html").read_text()[:999]

    assert f"backtest-{LAST}-{LAST}-simulated-1.html" in (copy.reports / "index.html").read_text()

    client = site.tracker.client
    runs = client.search_runs([client.get_experiment_by_name("backtest").experiment_id])
    logged = {run.data.params["variant"]: run.data.metrics for run in runs}
    assert logged == {
        name: {figure: row[figure] for figure in METRICS if row[figure] is not None}
        for name, row in rows.items()
    }
    assert {run.data.tags["simulated"] for run in runs} == {"True"}
