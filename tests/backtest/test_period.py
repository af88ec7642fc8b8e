from flexday.calendar import days_between
from flexday.pipeline.context import SiteResources
from flexday.workspace import Workspace
from tests.backtest.cases import store
from tests.sites import FIRST, FIRST_PLAN, LAST, SETTINGS, bare_site, flexday, live, readings, send


def test_workspace_without_readings_is_refused(tmp_path):
    Workspace.create(tmp_path, SETTINGS)
    assert "No day can be replayed yet" in flexday("backtest", "-w", tmp_path, expect=2).err
    assert not (tmp_path / ".state/backtest").exists()


def test_unreplayable_period_is_refused_and_live_inbox_is_not_loaded(tmp_path):
    workspace = bare_site(tmp_path, [FIRST])
    send(workspace, "meters", "all", readings(workspace, *days_between(FIRST, LAST)))
    assert f"{FIRST_PLAN} to {LAST} do" in flexday("backtest", "-w", tmp_path, "--to", FIRST, expect=2).err
    assert "had its day-ahead prices" in flexday("backtest", "-w", tmp_path, expect=2).err
    assert live(SiteResources(workspace), "FROM readings").is_empty()


def test_site_with_a_grid_is_refused(tmp_path):
    store(SiteResources(Workspace.create(tmp_path, SETTINGS)), "grid_buses", bus=["1"])
    assert "this one has a grid" in flexday("backtest", "-w", tmp_path, expect=2).err
