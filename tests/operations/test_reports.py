import json
import shutil

import pytest

from flexday.calendar import DAY
from flexday.errors import FlexdayError
from flexday.operations.failures import recording_failure
from flexday.operations.reports import refresh_reports
from flexday.pipeline.context import SiteResources
from flexday.workspace import Workspace
from tests.browsing import PHONE, is_standalone
from tests.sites import LAST

TOMORROW = LAST + DAY


def written(site, **limit):
    return [path.stem for path in refresh_reports(site, **limit)]


@pytest.fixture(scope="module")
def site_with_pages(finished, tmp_path_factory):
    """The site, called simulated so that no plan is late by the real clock, with a first round of pages."""
    root = shutil.copytree(finished.root, tmp_path_factory.mktemp("begun") / "site")
    settings = root / "flexday.toml"
    settings.write_text(settings.read_text().replace("# simulated = false", "simulated = true"))
    (root / ".state" / "reports.json").write_text("half a rec")
    assert written(SiteResources(Workspace.open(root))) == ["2025-02-01", "2025-01-31", "2025-01-30", "index"]
    return root


def test_refresh_writes_only_changed_pages_newest_first(site_with_pages, tmp_path):
    site, folder = (
        SiteResources(Workspace.open(shutil.copytree(site_with_pages, tmp_path / "site"))),
        tmp_path / "site/reports",
    )
    assert is_standalone(folder / f"{TOMORROW}.html") and (folder / f"{LAST}.html").stat().st_size < 300_000
    (folder / "2025-01-30.html").unlink()
    (folder / "backtest #1.html").touch()
    assert written(site, most=1) == ["2025-01-30", "index"]
    assert 'href="backtest%20%231.html"' in (folder / "index.html").read_text(encoding="utf-8")

    with site.warehouse.transaction() as transaction:
        transaction.mark_done("bills", LAST)
    with pytest.raises(FlexdayError), recording_failure(site, "run"):
        raise FlexdayError("The disk is full.")
    assert written(site, most=2) == [str(TOMORROW), str(LAST), "index"]
    messages = [
        path.stem for path in sorted(folder.glob("*.html")) if "disk is full" in path.read_text("utf-8")
    ]
    assert messages == [str(TOMORROW), "index"]


def test_index_links_to_earlier_pages_that_share_one_plotly_script(site_with_pages, browser):
    with browser.open(site_with_pages / "reports" / "index.html", PHONE) as tab:
        assert (tab.locator("tbody tr").count(), tab.locator("tbody a").count()) == (5, 3)
        assert "for the 2 with no page yet" in tab.locator(".reading").inner_text()
        address = tab.get_by_text(str(LAST)).get_attribute("href")
    with browser.open(site_with_pages / "reports" / address, PHONE) as tab:
        assert tab.locator("h1").inner_text() == "Friday 31 January 2025"
        assert tab.locator(".chart").count() > 20 and tab.locator("script[src]").count() == 1
        assert tab.locator(".tile strong").last.bounding_box()["y"] < PHONE["height"] - 30


def test_page_records_keep_the_field_names_of_released_workspaces(site_with_pages):
    records = json.loads((site_with_pages / ".state/reports.json").read_text(encoding="utf-8"))
    assert set(records[str(LAST)]) == {"basis", "tiles"}
    assert set(records[str(LAST)]["basis"]) == {"revision", "problems"}
