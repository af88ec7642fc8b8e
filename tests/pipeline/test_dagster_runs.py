import dagster as dg
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.errors import FlexdayError
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_instance import open_instance
from flexday.pipeline.dagster_runs import run_batches
from flexday.pipeline.due import Batch
from tests.sites import FIRST_PLAN, LAST, assert_same, outbox, sql, tables


def test_dagster_records_partitions_metadata_and_checks(finished):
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


def test_rematerializing_with_new_settings_preserves_plan_and_money(copy, finished):
    settings = copy.root / "flexday.toml"
    settings.write_text(settings.read_text().replace("# flat_per_mwh = 180", "flat_per_mwh = 250"))
    site = SiteResources(copy.open(copy.root))
    assert site.settings.tariff.flat_per_mwh == 250
    due = [
        Batch(stage, tuple(n for n, asset in GRAPH.daily.items() if asset.stage == stage), LAST, LAST)
        for stage in ("plan", "settle")
    ]
    run_batches(site, GRAPH, due, lambda *_: None)
    site.warehouse.refresh_snapshot()
    assert_same(tables(copy), tables(finished))
    assert outbox(copy) == outbox(finished)


@pytest.mark.parametrize(("asset", "needed"), [("roster", "bills"), ("classes", "classes")])
def test_out_of_order_backfill_is_rejected(copy, asset, needed):
    site = SiteResources(copy)
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            "DELETE FROM partitions WHERE (asset = ? AND day = ?) OR (asset = 'outbox' AND day = ?)",
            [needed, FIRST_PLAN, LAST],
        )
    with pytest.raises(FlexdayError, match=f"needs {needed} for {FIRST_PLAN} first"):
        run_batches(site, GRAPH, [Batch(GRAPH.daily[asset].stage, (asset,), LAST, LAST)], lambda *_: None)
