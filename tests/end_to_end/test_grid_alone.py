"""A workspace with a transmission grid and no meters."""

import shutil

import pytest

from flexday.pipeline.context import SiteResources
from flexday.workspace import Workspace
from tests.grid_sites import FIRST, example, stored_recourse
from tests.sites import flexday, live, outbox, sql


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    site = example(tmp_path_factory.mktemp("alone") / "grid")
    return site, flexday("run", "-w", site.workspace.root).out


@pytest.mark.slow
def test_grid_without_meters_is_scheduled_published_and_final(alone):
    site, said = alone
    assert "Planned 2 days" in said and "with perfect foresight" in said and "Waiting" not in said
    files = outbox(site.workspace)
    assert {name.split("/")[1].split(".")[0] for name in files} >= {"schedule", "commitments", "bus_prices"}
    assert (
        "Nothing was due" in flexday("run", "-w", site.workspace.root).out and outbox(site.workspace) == files
    )
    assert sql(site.workspace, "SELECT DISTINCT source FROM scenarios").item() == "wind_speed"
    assert "at best on what was measured" in flexday("schedule", FIRST, "-w", site.workspace.root).out
    assert "no published plan" in flexday("schedule", "2025-02-01", "-w", site.workspace.root, expect=2).err


@pytest.mark.slow
def test_recourse_balances_measured_wind_and_preserves_the_past(alone, tmp_path):
    site = SiteResources(Workspace.open(shutil.copytree(alone[0].workspace.root, tmp_path / "copy")))
    assert stored_recourse(site, FIRST, 8).tables and not stored_recourse(site, FIRST, 8).tables
    query = "SELECT * EXCLUDE (known_at) FROM real_time_dispatch WHERE hour(interval_start) {} ORDER BY ALL"
    past, ahead = live(site, query.format("<= 12")), live(site, query.format("> 12"))
    assert past["interval_start"].min().hour > 8
    stored_recourse(site, FIRST, 12)
    assert live(site, query.format("<= 12")).equals(past) and not live(site, query.format("> 12")).equals(
        ahead
    )
    returned = (
        "SELECT sum(power_kw) FROM real_time_dispatch WHERE kind IN ('shift', 'recovery') GROUP BY resource"
    )
    assert (live(site, returned).to_series().abs() < 1e-3).all()
