import json
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from flexday.calendar import Calendar
from flexday.publish.charts import Axis, band, bars, clock_axis, figure, figure_json, line
from flexday.publish.page import Chart, Facts, Page, PageSection, PageTable, Tile, render
from tests.report.browsing import MARKUP, PHONE


@pytest.mark.parametrize(
    ("day", "night"),
    [
        (date(2025, 3, 30), ["01:00", "03:00", "04:00", "05:00"]),
        (date(2025, 10, 26), ["01:00", "02:00 CEST", "02:00 CET", "03:00"]),
    ],
)
def test_each_interval_of_a_clock_change_has_its_own_local_label(day, night):
    calendar = Calendar("Europe/Zurich")
    labels = clock_axis(calendar, calendar.day(day)).labels
    assert labels[1:5] == night and labels[-1] == "23:00"


def test_values_of_any_library_become_json_and_unknown_ones_gaps():
    traces = line("a", np.array([1 / 3, np.nan])), bars("b", pl.Series([Decimal("1.50"), None]))
    drawn = json.loads(figure_json(figure(Axis("", ["p", "q"]), "kW", *traces)))
    assert [trace["y"] for trace in drawn["data"]] == [[0.333333, None], [1.5, None]]


def test_text_stays_text_in_the_page_its_labels_and_under_the_pointer(browser, tmp_path):
    name = f"{MARKUP} </script> &amp; %{{y}}"
    drawn = figure(Axis(name, [name, "007"]), name, bars(name, [1, 2]), *band("range", [0, 1], [2, 3]))
    blocks = [
        Chart(name, name, drawn),
        PageTable(name, name, pl.DataFrame({name: [name], "kWh": [1234.5]})),
        Facts(name, [(name, name)]),
    ]
    page = Page(
        name, name, [Tile(name, name, [name])], [PageSection(name, blocks), PageSection("Unused", [])], name
    )
    (tmp_path / "page.html").write_text(render(page), encoding="utf-8")
    with browser.reading(tmp_path / "page.html", PHONE) as tab:
        tab.evaluate("Plotly.Fx.hover(document.querySelector('.chart'), {xval: 0})")
        for place in (".xtick", ".xtitle", ".ytitle", ".infolayer .legend", ".hoverlayer", "td", "dd", "h1"):
            assert name in tab.locator(place).first.text_content(), place
        assert tab.locator(".xtick").last.text_content() == "007"
        assert tab.locator("td").last.text_content() == "1,234.50"
        assert tab.locator("b").count() == tab.get_by_text("Unused").count() == 0
