import polars as pl
import pytest

from flexday.backtest.page import backtest_page
from flexday.backtest.recording import write_page
from flexday.pipeline.context import SiteResources
from flexday.publish.page import render
from flexday.simulate.response import SimulatedCustomers
from flexday.workspace import Workspace
from tests.backtest.cases import example_comparison
from tests.browsing import MARKUP, PHONE
from tests.sites import SETTINGS


def test_page_renders_on_a_phone_and_labels_simulated_figures(browser, tmp_path):
    path = write_page(
        SiteResources(Workspace.create(tmp_path, SETTINGS)),
        example_comparison(MARKUP, SimulatedCustomers(0.1, 180, 0.5)),
    )
    with browser.open(path, PHONE) as tab:
        assert tab.locator(".ytitle", has_text="simulated").count() == tab.locator(".chart").count() == 5
        assert tab.locator("article:has(table)", has_text="(simulated)").count() == 4
        assert "97.40" in tab.locator("td").all_text_contents()
        assert MARKUP in tab.locator(".infolayer .legend").first.text_content()
        assert tab.locator("b").count() == 0


def test_page_omits_missing_feeders_and_notes_unsimulated_response():
    unknown = pl.Series([None] * 10, dtype=pl.Float64)
    none = dict.fromkeys(
        ("lowest_pu", "highest_pu", "highest_loading", "breach_hours", "breach_kwh"), unknown
    )
    comparison = example_comparison("other", **none)
    html = render(backtest_page(comparison), plotly_file="plotly.js")
    assert "80 EUR less than flat" in html and "never saw" in html and "voltage" not in html
    assert comparison.total("current", "value") == 760


@pytest.mark.parametrize(("breach_kwh", "answer"), [([90.0, 95], "current"), ([0.0, 185], "No clear winner")])
def test_winner_needs_a_lead_above_its_noise(breach_kwh, answer):
    comparison = example_comparison("other", breach_kwh=breach_kwh * 2 + [0, 0] + breach_kwh * 2)
    assert backtest_page(comparison).tiles[-1].answer == answer
