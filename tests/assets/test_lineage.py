"""Dagster's picture against what the assets do. `tests/lineage.py` watches the reads of every test."""

from dataclasses import replace
from importlib import import_module
from itertools import pairwise

import dagster as dg
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.assets.definitions import build_definitions
from flexday.calendar import DAY
from flexday.ingest.kinds import KINDS
from flexday.pipeline.asset import daily_asset
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_instance import open_instance
from flexday.warehouse.tables import TABLES
from flexday.workspace import Workspace
from tests.lineage import UndeclaredReadError, watched
from tests.sites import LAST, TOWN, context_of, live, send


@pytest.fixture(scope="module")
def specs(tmp_path_factory):
    site = SiteResources(Workspace.create(tmp_path_factory.mktemp("empty"), {"timezone": "UTC"}))
    return {spec.key.to_user_string(): spec for spec in build_definitions(site).resolve_all_asset_specs()}


def parents(spec):
    return {dep.asset_key.to_user_string() for dep in spec.deps}


def test_an_undeclared_read_fails(finished):
    bills = GRAPH.daily["bills"]
    forgetful = replace(bills, reads=[name for name in bills.reads if name != "tariffs"])
    with pytest.raises(UndeclaredReadError, match=r"bills reads \['tariffs'\]"):
        watched(forgetful, bills.compute.__wrapped__)(context_of(SiteResources(finished), "settle", LAST))


def test_an_unknown_table_is_refused_by_name():
    with pytest.raises(ValueError, match="'tarifs'; did you mean 'tariffs'"):
        daily_asset("plan", reads=["tarifs"])(lambda context: None)


def test_each_declared_read_is_an_edge_to_the_asset_that_shows_the_table(specs):
    for asset in GRAPH.daily.values():
        shown = {
            label for name in {*parents(specs[asset.name]), asset.name} for label in specs[name].metadata
        }
        assert {f"table {name}" for name in (*asset.reads, *asset.reads_earlier)} <= shown, asset.name


def test_every_table_shows_its_columns(specs):
    shown = {
        label.removeprefix("table "): [column.name for column in schema.columns]
        for spec in specs.values()
        for label, schema in spec.metadata.items()
        if label.startswith("table ")
    }
    assert shown == {name: table.names for name, table in TABLES.items()}


def test_the_graph_reads_from_ingestion_to_remuneration(specs):
    def ancestors(name):
        found, waiting = set(), {name}
        while waiting := {each for child in waiting for each in parents(specs[child])} - found:
            found |= waiting
        return found

    chain = ["readings", "classes", "envelopes", "tariffs", "schedule", "real_time_dispatch", "remuneration"]
    assert [later for earlier, later in pairwise(chain) if earlier not in ancestors(later)] == []


def test_each_asset_has_a_file_of_its_name_and_each_kind_of_input_an_asset():
    for name, asset in GRAPH.daily.items():
        assert import_module(asset.compute.__module__).__file__.endswith(f"/{name}.py")
    assert sorted(asset.kind for asset in GRAPH.ingestion.values()) == sorted(KINDS)


def test_a_run_materialises_the_ingestion_assets_that_had_files(finished):
    with open_instance(SiteResources(finished)) as instance:
        events = instance.get_latest_materialization_events(
            [dg.AssetKey(name) for name in ("readings", "lines", "devices")]
        )
    found = {key.path[0]: event.asset_materialization.metadata for key, event in events.items() if event}
    assert set(found) == {"readings", "lines"}
    assert "all.csv: 17,280 intervals of 60 meters" in found["readings"]["loaded"].value


def test_materialising_an_ingestion_asset_loads_its_folder_and_fails_on_a_refusal(tmp_path):
    workspace = Workspace.create(tmp_path, {"timezone": "UTC"})
    site = SiteResources(workspace)
    send(workspace, "prices", "good", TOWN.prices(site.calendar.day(LAST + DAY)))
    (workspace.inbox / "weather/bad.csv").write_text("nothing,of,use\n")
    job = build_definitions(site).resolve_job_def("ingest")
    result = job.execute_in_process(
        asset_selection=[dg.AssetKey("prices"), dg.AssetKey("weather")], raise_on_error=False
    )
    assert [event.asset_key for event in result.get_asset_materialization_events()] == [dg.AssetKey("prices")]
    assert "bad.csv" in result.failure_data_for_node("weather").error.message
    assert live(site, "SELECT count(DISTINCT day) FROM prices").item() == 1
