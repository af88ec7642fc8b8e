"""Replays of the finished site."""

import json
from contextlib import contextmanager

import numpy as np
import pytest

from flexday.backtest import scratch
from flexday.backtest.actuals import read_actuals
from flexday.backtest.comparison import FIGURES
from flexday.backtest.replay import replay
from flexday.backtest.variants import Variant
from flexday.calendar import DAY, days_between
from flexday.pipeline.context import SiteResources
from flexday.warehouse.tables import STAGES
from tests.sites import FIRST_PLAN, LAST, assert_same, flexday, live, outbox

pytestmark = pytest.mark.slow


@contextmanager
def replayed(site, first, last, response=None):
    """The copy that the current settings ran in, and its figures."""
    with scratch.scratch_space(site) as space, scratch.copy_of(site, site.settings, space) as copy:
        world, variant = read_actuals(site, first, response), Variant("current", site.settings)
        yield copy, replay(world, variant, copy, days_between(first, last), lambda day: None)


def stored(site, stages, where="true", schema="main"):
    names = [table.name for stage in stages for table in STAGES[stage]]
    with site.warehouse.as_of() as view:
        found = {name: view.frame(f"FROM {schema}.{name} WHERE {where} ORDER BY ALL") for name in names}
    return {name: rows.drop("seconds", "mlflow_run_id", strict=False) for name, rows in found.items()}


def test_the_current_settings_make_the_live_plans_and_books_again(copy):
    site, until = SiteResources(copy), f"day <= '{LAST}'"
    with replayed(site, FIRST_PLAN + DAY, LAST) as (again, figures):
        assert_same(stored(site, ("Plan", "Settle"), until), stored(again, ("Plan", "Settle"), until))
        since = f"SELECT min(revision) FROM partitions WHERE asset = 'tariffs' AND day > '{FIRST_PLAN}'"
        assert live(again, since).item() > live(site, "SELECT revision FROM warehouse").item()
    # The evaluator shares no code with the books, which round each bill to a cent.
    booked = live(
        site, f"SELECT sum(amount)::DOUBLE FROM bills WHERE day > '{FIRST_PLAN}' GROUP BY day ORDER BY day"
    )
    np.testing.assert_allclose(figures["bills"], booked.to_series(), atol=0.1)


def test_what_was_not_known_yet_changes_no_plan_and_no_earlier_day(copy):
    site, first = SiteResources(copy), LAST - DAY
    with replayed(site, first, LAST, response=0.5) as (again, figures):
        plans = stored(again, ("Plan",))
        moved = live(again, f"SELECT sum(import_kwh) FROM readings WHERE day = '{first}'").item()
    metered = live(site, f"SELECT sum(import_kwh) FROM readings WHERE day = '{first}'").item()
    assert figures["simulated_kwh"][0] > 0 and moved != pytest.approx(metered)

    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""UPDATE history.readings SET import_kwh = 1.5 * import_kwh WHERE day = '{LAST}';
                UPDATE history.prices SET price_per_mwh = 900 WHERE day = '{LAST}' AND market = 'imbalance';
                UPDATE history.production SET power_kw = 0 WHERE day = '{LAST}' AND series = 'actual'"""
        )
    with replayed(site, first, LAST, response=0.5) as (again, later):
        assert_same(plans, stored(again, ("Plan",)))
    # Pay is netted over the month, so it does depend on later days.
    assert later.drop("pay")[0].equals(figures.drop("pay")[0])
    assert later["imbalance_cost"][1] > 2 * figures["imbalance_cost"][1]


def test_the_command_reports_every_row_and_leaves_the_live_site_as_it_was(copy):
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
        name: {figure: row[figure] for figure in FIGURES if row[figure] is not None}
        for name, row in rows.items()
    }
    assert {run.data.tags["simulated"] for run in runs} == {"True"}
