"""What one run leaves behind."""

import json
from decimal import Decimal

import dagster as dg
import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.errors import FlexdayError
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_instance import open_instance
from flexday.pipeline.dagster_runs import run_batches
from flexday.pipeline.due import Batch
from tests.sites import FIRST_PLAN, LAST, assert_same, flexday, outbox, sql, tables

NEED_MORE = {"forecasters", "trust_models"}
"""Tables that take more days than the site has. Their subjects' tests fill them."""


def test_every_day_with_enough_history_is_planned_and_every_stage_leaves_rows(finished):
    assert sql(finished, "SELECT count(DISTINCT day) FROM class_members").item() == 12
    assert sql(finished, "SELECT min(day), count(*) FROM publications").row(0) == (FIRST_PLAN, 5)
    filled = {name for name, rows in tables(finished).items() if rows.height}
    assert {step.writes[0] for step in GRAPH.daily.values() if step.writes} - filled <= NEED_MORE
    assert (
        sql(
            finished,
            "SELECT min(spread) FROM (SELECT stddev(price_per_mwh) spread FROM tariffs GROUP BY day)",
        ).item()
        > 5
    )


def test_the_outbox_holds_what_the_tables_say(finished):
    for name, table, column in (("prices", "tariffs", "price_per_mwh"), ("calls", "calls", "requested_kw")):
        sent = pl.read_csv(finished.outbox / str(LAST) / f"{name}.csv")
        assert sorted(sent[column]) == sorted(sql(finished, f"FROM {table} WHERE day = '{LAST}'")[column])
        assert sent["interval_start"].str.ends_with("+01:00").all() and sent.height


def test_nobody_is_in_two_programmes(finished):
    for rows, programme in (
        ("calls", "event"),
        ("capacity_limits", "capacity"),
        ("(FROM remuneration WHERE reference NOT LIKE 'capacity%')", "event"),
        ("(FROM remuneration WHERE reference LIKE 'capacity%')", "capacity"),
        ("bills", "price"),
    ):
        assert (
            sql(finished, f"SELECT DISTINCT programme FROM {rows} JOIN customers USING (meter_id)").item()
            == programme
        )


def test_for_a_block_that_was_bought_nobody_is_called_while_a_more_trusted_customer_has_room(finished):
    order = sql(
        finished,
        """WITH bought AS (
               SELECT day, resource AS block, interval_start, hour(interval_start) + 1 AS position
               FROM day_ahead_schedule
               ANTI JOIN (FROM event_targets WHERE source <> 'offer') USING (day, interval_start)
               WHERE kind IN ('curtail', 'shift') AND power_kw > 0)
           SELECT min(rate) FILTER (requested_kw > 0) AS called,
                  max(rate) FILTER (requested_kw IS NULL AND room_kw[position] > 0) AS passed_over
           FROM bought JOIN offer_members USING (day, block) JOIN trust_rates USING (day, meter_id)
           LEFT JOIN calls USING (day, meter_id, interval_start)
           GROUP BY day, zone, interval_start""",
    ).drop_nulls()
    assert order.height
    assert (order["called"] >= order["passed_over"] - 1e-6).all()


def test_bills_match_plain_sql_on_the_readings(finished):
    difference = sql(
        finished,
        """SELECT abs(amount - due) FROM bills JOIN (
               SELECT day, meter_id, sum((import_kwh - export_kwh) * price_per_mwh) / 1000 AS due
               FROM readings JOIN envelopes USING (day, meter_id, interval_start)
               JOIN customers USING (meter_id) JOIN tariffs USING (day, feeder, class_id, interval_start)
               GROUP BY ALL) USING (day, meter_id)""",
    ).to_series()
    assert (
        len(difference)
        == 4 * sql(finished, "SELECT count(*) FROM customers WHERE programme = 'price'").item()
    )
    assert difference.max() <= 0.005001


def test_deliveries_match_the_calls_and_the_readings(finished):
    rows = sql(
        finished,
        """SELECT requested_kwh - asked, actual_kwh - metered, delivered_kwh - baseline_kwh + metered
           FROM deliveries FULL JOIN (
               SELECT event_id, meter_id, sum(requested_kw) AS asked,
                      sum(import_kwh * event_share) AS metered
               FROM calls JOIN readings USING (meter_id, interval_start)
               JOIN baselines USING (event_id, meter_id, interval_start) GROUP BY ALL)
           USING (event_id, meter_id)""",
    )
    assert rows.to_numpy() == pytest.approx(0, abs=1e-6)


def test_closing_the_month_leaves_nobody_owing(finished):
    totals = sql(finished, "SELECT sum(amount), min(amount) FROM remuneration GROUP BY meter_id")
    assert totals[:, 1].min() < 0
    assert totals[:, 0].min() == Decimal(0)


def test_every_solve_is_an_mlflow_run(finished):
    runs, client = sql(finished, "FROM solver_runs"), SiteResources(finished).tracker.client
    assert runs["model"].value_counts().sort("model").rows() == [("schedule", 5), ("tariff", 5)]
    for row in runs.iter_rows(named=True):
        logged = client.get_run(row["mlflow_run_id"]).data
        assert (logged.params["day"], logged.tags["status"]) == (str(row["day"]), row["status"])
        assert [logged.metrics.get(name) for name in ("objective", "bound", "seconds")] == [
            row["objective"],
            row["bound"],
            row["seconds"],
        ]


def test_dagster_has_each_partition_with_its_metadata_and_checks(finished):
    with open_instance(SiteResources(finished)) as instance:
        assert all(
            str(LAST) in instance.get_materialized_partitions(dg.AssetKey(name)) for name in GRAPH.daily
        )
        (record,) = instance.fetch_materializations(
            dg.AssetRecordsFilter(dg.AssetKey("tariffs"), [str(LAST)]), 1
        ).records
        run = instance.get_run_by_id(record.run_id)
        check = instance.get_latest_asset_check_evaluation_record(
            dg.AssetCheckKey(dg.AssetKey("breaches"), "limits_hold")
        )
    assert (
        record.asset_materialization.metadata["tariffs_rows"].value
        == sql(finished, f"FROM tariffs WHERE day = '{LAST}'").height
    )
    assert run.remote_job_origin.location_name == "flexday.assets.definitions"
    assert check.evaluation.severity == dg.AssetCheckSeverity.WARN


def test_a_second_run_changes_nothing(copy):
    before = outbox(copy), copy.snapshot.read_bytes()
    assert "Nothing was due." in flexday("run", "-w", copy.root).out
    assert (outbox(copy), copy.snapshot.read_bytes()) == before


def test_materialising_a_day_again_under_other_settings_changes_neither_plan_nor_money(copy, finished):
    settings = copy.root / "flexday.toml"
    settings.write_text(settings.read_text().replace("# flat_per_mwh = 180", "flat_per_mwh = 250"))
    site = SiteResources(copy.open(copy.root))
    assert site.settings.tariff.flat_per_mwh == 250
    due = [
        Batch(stage, tuple(n for n, step in GRAPH.daily.items() if step.stage == stage), LAST, LAST)
        for stage in ("plan", "settle")
    ]
    run_batches(site, GRAPH, due, lambda *_: None)
    site.warehouse.refresh_snapshot()
    assert_same(tables(copy), tables(finished))
    assert outbox(copy) == outbox(finished)


@pytest.mark.parametrize(("step", "needed"), [("roster", "bills"), ("classes", "classes")])
def test_a_backfill_out_of_order_is_refused(copy, step, needed):
    site = SiteResources(copy)
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            "DELETE FROM partitions WHERE (asset = ? AND day = ?) OR (asset = 'outbox' AND day = ?)",
            [needed, FIRST_PLAN, LAST],
        )
    with pytest.raises(FlexdayError, match=f"needs {needed} for {FIRST_PLAN} first"):
        run_batches(site, GRAPH, [Batch(GRAPH.daily[step].stage, (step,), LAST, LAST)], lambda *_: None)


def test_status_says_what_is_done_and_what_is_waiting(finished):
    said = flexday("status", "-w", finished.root).out
    assert "Planned   5 days: 2025-01-28 to 2025-02-01" in said
    assert "No plan for 2025-02-02" in said
    assert "At risk" in said


def test_sql_prints_three_formats(finished):
    query = """SELECT '=1+1' AS id, 1.50::DECIMAL(9, 2) AS amount, min(interval_start) AS start, [1] AS list
               FROM readings"""
    printed = {
        form: flexday("sql", query, "--format", form, "-w", finished.root).out
        for form in ("table", "csv", "json")
    }
    assert json.loads(printed["json"]) == [
        {"id": "=1+1", "amount": 1.5, "start": "2025-01-20T00:00:00+01:00", "list": [1]}
    ]
    assert printed["csv"] == "id,amount,start,list\n'=1+1,1.50,2025-01-20T00:00:00+01:00,[1]\n"
    assert printed["table"].split()[4:6] == ["=1+1", "1.50"]
