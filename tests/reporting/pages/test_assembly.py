import re
import shutil
from datetime import date

import polars as pl
import pytest

from flexday.calendar import DAY, days_between
from flexday.ingest.inbox import ingest_inbox
from flexday.operations.reports import write_report
from flexday.operations.retention import DETAIL_TABLES
from flexday.pipeline.context import SiteResources
from flexday.workspace import Workspace
from tests.browsing import MARKUP
from tests.end_to_end.test_upgrade import old  # noqa: F401
from tests.ingest.grids import FILES
from tests.reporting.pages.cases import DayPage, alter
from tests.sites import LAST, TOWN, bare_site, full_site, readings, run_due, send


def test_unsettled_day_shows_no_deliveries_and_an_earlier_metered_day(finished, settled):
    titles = set(DayPage(finished, LAST + DAY).blocks)
    later = {"The settlement", "Delivery by customer", "Pay"}
    assert later <= set(settled.blocks) and not later & titles
    assert "Forecast against outturn, 30 Jan" in titles


def test_page_keeps_prices_and_money_after_retention(copy, settled):
    alter(copy, ";".join(f"DELETE FROM history.{name}" for name in DETAIL_TABLES))
    stripped = DayPage(copy, LAST)
    assert stripped.page.tiles == settled.page.tiles and "Load before and after" not in stripped.blocks
    assert {"Tariffs against the wholesale price", "The day-ahead schedule", "Pay"} <= set(stripped.blocks)


def run(workspace):
    """The steps of `flexday run`, without the time that Dagster takes."""
    site = SiteResources(workspace)
    assert not ingest_inbox(workspace, site.warehouse).refused
    run_due(site)
    return site


@pytest.mark.slow
def test_markup_in_names_stays_text_on_a_standalone_page(tmp_path, browser):
    day = date(2025, 10, 26)
    workspace = full_site(
        tmp_path / "site", [day], simulated=True, profiles={"window_days": 3}, feeder={"min_voltage_pu": 0.99}
    )
    rows = readings(workspace, *days_between(day - 4 * DAY, day))
    household = TOWN.customers.filter(programme="capacity")["meter_id"].to_list()
    send(workspace, "meters", "all", rows.filter(~pl.col("meter_id").is_in(household[1:])))
    for path in workspace.inbox.rglob("*.csv"):
        text = path.read_text().replace(household[0], MARKUP).replace("ieee37", f"{MARKUP} feeder")
        text = text.replace(",741,", f",{MARKUP} node,").replace(
            TOWN.plants["plant_id"][0], f"{MARKUP} plant"
        )
        path.write_text(text)

    page = shutil.copy(write_report(run(workspace), day), tmp_path / "sent.html")
    with browser.open(page) as tab:
        text = tab.locator("main").inner_text()
        for expected in (f"Bid curve of {MARKUP}", f"{MARKUP} node on {MARKUP} feeder"):
            assert expected in text
        assert f"{MARKUP} plant" in tab.locator(".legendtext").all_text_contents()
        assert f"{MARKUP} node" in tab.locator(".textpoint").all_text_contents()
        assert tab.locator("b, tspan[style*=bold]").count() == 0
        assert tab.locator(".notice").inner_text() == "Simulated data"
        assert tab.evaluate("document.querySelector('.chart').data[0].y.length") == 25


@pytest.mark.slow
def test_page_of_a_bare_site_on_a_short_day_of_quarter_hours(tmp_path):
    day = date(2025, 3, 30)
    workspace = bare_site(tmp_path, [day], interval_minutes=15, profiles={"window_days": 3})
    rows = readings(workspace, *days_between(day - 4 * DAY, day)).filter(pl.col("meter_id") <= "sim-0012")
    gap = (pl.col("meter_id") == "sim-0001") & (pl.col("timestamp") > workspace.settings.calendar.at(day))
    send(workspace, "meters", "all", rows.filter(~gap))
    run(workspace)

    page = DayPage(workspace, day)
    assert page.sections == ["Summary", "Prices and load", "Schedule", "Classes", "Data quality", "Solvers"]
    assert page.safety.answer == "Not checked" and not page.page.notice
    assert page.blocks["The meters set aside"].rows.rows() == [("sim-0001", "incomplete", 1)]
    whole = rows.filter(
        pl.col("meter_id") != "sim-0001", pl.col("timestamp") >= workspace.settings.calendar.at(day)
    )
    drawn_kw = 4 * whole.group_by("timestamp").agg(pl.sum("kwh")).sort("timestamp")["kwh"].to_numpy()
    assert len(drawn_kw) == 92
    assert page.y("Forecast against outturn, 30 Mar", "Metered") == pytest.approx(drawn_kw)


@pytest.mark.slow
def test_page_of_a_grid_gives_its_shortage_in_local_time(tmp_path, browser):
    day, settings = date(2025, 3, 14), {"timezone": "Europe/Zurich", "market": {"value_information": False}}
    workspace = Workspace.create(tmp_path, settings)
    for name in ("buses.csv", "branches.csv", "units.csv", "offers.csv"):
        (workspace.inbox / "grid" / name).write_text(FILES[name])
    load = "".join(f"{day} {hour:02}:00,{200 if hour == 18 else 100}\n" for hour in range(24))
    (workspace.inbox / "grid" / "load.csv").write_text(f"timestamp,load_mw\n{load}")
    site = run(workspace)

    page = DayPage(workspace, day)
    assert page.sections == ["Summary", "Schedule", "Solvers"]
    assert page.safety.answer == "No: out of balance" and "18:00-19:00" in page.attention.details[0]
    # The units give 190 MW at most, and no offer is open at that hour.
    assert page.y("The day-ahead schedule", "Shed")[18] == pytest.approx(10)
    with browser.open(write_report(site, day)) as tab:
        assert tab.get_by_role("heading", name="Bus prices").is_visible()


def test_page_of_a_format_1_day_shows_what_was_stored(old):  # noqa: F811
    page = DayPage(old, LAST)
    assert {"Events", "Requested against delivered", "Firm flexibility", "Pay"} <= set(page.blocks)
    assert page.safety.answer == "At risk" and page.y("Requested against delivered", "Delivered").any()
    text = write_report(SiteResources(old), LAST).read_text(encoding="utf-8").split("</main>")[0]
    assert not re.search(r"\b(None(?! was)|nan)\b", text)
