from flexday.backtest.recording import write_page
from flexday.pipeline.context import SiteResources
from flexday.simulate.response import SimulatedCustomers
from flexday.workspace import Workspace
from tests.backtest.cases import made_up
from tests.browsing import MARKUP, PHONE
from tests.sites import SETTINGS


def test_page_renders_on_a_phone_and_labels_simulated_figures(browser, tmp_path):
    path = write_page(
        SiteResources(Workspace.create(tmp_path, SETTINGS)),
        made_up(MARKUP, SimulatedCustomers(0.1, 180, 0.5)),
    )
    with browser.open(path, PHONE) as tab:
        assert tab.locator(".ytitle", has_text="simulated").count() == tab.locator(".chart").count() == 5
        assert tab.locator("article:has(table)", has_text="(simulated)").count() == 4
        assert "97.40" in tab.locator("td").all_text_contents()
        assert MARKUP in tab.locator(".infolayer .legend").first.text_content()
        assert tab.locator("b").count() == 0
