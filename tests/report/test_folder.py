"""Which pages are written when, and the command."""

import shutil

import pytest

from flexday.calendar import DAY
from flexday.errors import FlexdayError
from flexday.operations.failures import recording_failure
from flexday.operations.reports import refresh_reports
from flexday.pipeline.context import SiteResources
from flexday.workspace import Workspace
from tests.report.browsing import PHONE
from tests.sites import FIRST, LAST, flexday

TOMORROW = LAST + DAY


def written(site, **limit):
    return [path.stem for path in refresh_reports(site, **limit)]


def stands_alone(path):
    return "plotly.js v" in (text := path.read_text(encoding="utf-8")) and "<script src" not in text


@pytest.fixture(scope="module")
def begun(finished, tmp_path_factory):
    """The site, called simulated so that no plan is late by the real clock, with a first round of pages."""
    root = shutil.copytree(finished.root, tmp_path_factory.mktemp("begun") / "site")
    settings = root / "flexday.toml"
    settings.write_text(settings.read_text().replace("# simulated = false", "simulated = true"))
    (root / ".state" / "reports.json").write_text("half a rec")
    assert written(SiteResources(Workspace.open(root))) == ["2025-02-01", "2025-01-31", "2025-01-30", "index"]
    return root


def test_only_what_changed_is_written_the_newest_first(begun, tmp_path):
    site, folder = (
        SiteResources(Workspace.open(shutil.copytree(begun, tmp_path / "site"))),
        tmp_path / "site/reports",
    )
    assert stands_alone(folder / f"{TOMORROW}.html") and (folder / f"{LAST}.html").stat().st_size < 300_000
    (folder / "2025-01-30.html").unlink()
    (folder / "backtest #1.html").touch()
    assert written(site, most=1) == ["2025-01-30", "index"]
    assert 'href="backtest%20%231.html"' in (folder / "index.html").read_text(encoding="utf-8")

    with site.warehouse.transaction() as transaction:
        transaction.mark_done("bills", LAST)
    with pytest.raises(FlexdayError), recording_failure(site, "run"):
        raise FlexdayError("The disk is full.")
    assert written(site, most=2) == [str(TOMORROW), str(LAST), "index"]
    told = [path.stem for path in sorted(folder.glob("*.html")) if "disk is full" in path.read_text("utf-8")]
    assert told == [str(TOMORROW), "index"]


def test_the_index_leads_to_an_earlier_page_that_draws_from_the_script_beside_it(begun, browser):
    with browser.reading(begun / "reports" / "index.html", PHONE) as tab:
        assert (tab.locator("tbody tr").count(), tab.locator("tbody a").count()) == (5, 3)
        assert "for the 2 with no page yet" in tab.locator(".reading").inner_text()
        address = tab.get_by_text(str(LAST)).get_attribute("href")
    with browser.reading(begun / "reports" / address, PHONE) as tab:
        assert tab.locator("h1").inner_text() == "Friday 31 January 2025"
        assert tab.locator(".chart").count() > 20 and tab.locator("script[src]").count() == 1
        assert tab.locator(".tile strong").last.bounding_box()["y"] < PHONE["height"] - 30


def test_the_command_writes_a_day_that_stands_alone_and_names_what_is_wrong(copy, tmp_path):
    path = copy.root / "reports" / f"{LAST}.html"
    assert str(path) in flexday("report", "--day", LAST, "-w", copy.root).out and stands_alone(path)
    assert "has no published plan" in flexday("report", "--day", FIRST, "-w", copy.root, expect=2).err
    assert "takes a day like" in flexday("report", "--day", "soon", "-w", copy.root, expect=2).err

    empty = Workspace.create(tmp_path / "empty", {"timezone": "UTC"}).root
    assert "No day is published yet" in flexday("report", "-w", empty).out
    assert "None is published yet" in (empty / "reports" / "index.html").read_text(encoding="utf-8")


def test_a_report_that_cannot_be_written_is_said_and_stops_nothing(tmp_path):
    Workspace.create(tmp_path, {"timezone": "UTC"})
    (tmp_path / "reports").write_text("a file in the folder's place")
    assert "The report was not written" in flexday("run", "-w", tmp_path, reported=False).err
    assert "reports: File exists" in flexday("report", "-w", tmp_path, expect=1).err
