import dagster as dg
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.calendar import days_between
from flexday.operations import daily_run
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_instance import open_instance
from tests.sites import FIRST, LAST, assert_same, flexday, full_site, outbox, readings, send, tables


def partitions(workspace):
    with open_instance(SiteResources(workspace)) as instance:
        return {name: instance.get_materialized_partitions(dg.AssetKey(name)) for name in GRAPH.daily}


@pytest.mark.slow
def test_one_catch_up_run_gives_what_runs_of_assets_give(tmp_path, finished, monkeypatch):
    monkeypatch.setattr(daily_run, "CATCH_UP_DAYS", 5)
    workspace = full_site(tmp_path)
    send(workspace, "meters", "all", readings(workspace, *days_between(FIRST, LAST)))
    flexday("run", "-w", tmp_path)
    assert_same(tables(workspace), tables(finished))
    assert outbox(workspace) == outbox(finished)
    assert partitions(workspace) == partitions(finished)
    with open_instance(SiteResources(workspace)) as instance:
        (run,) = instance.get_runs()
        latest = instance.get_latest_materialization_event(dg.AssetKey("bills")).asset_materialization
        check = instance.get_latest_asset_check_evaluation_record(
            dg.AssetCheckKey(dg.AssetKey("tariffs"), "price_rules")
        )
    assert (run.job_name, run.is_success) == ("catch_up", True)
    assert latest.partition == str(LAST) and latest.metadata["bills_rows"].value > 0
    assert check.evaluation.passed
