import polars as pl

from flexday.publish.charts import Axis, band, bars, figure
from flexday.publish.page import Chart, Facts, Page, PageSection, PageTable, Tile, render
from tests.browsing import MARKUP, PHONE


def test_markup_is_escaped_in_text_labels_and_hover(browser, tmp_path):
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
    with browser.open(tmp_path / "page.html", PHONE) as tab:
        tab.evaluate("Plotly.Fx.hover(document.querySelector('.chart'), {xval: 0})")
        for place in (".xtick", ".xtitle", ".ytitle", ".infolayer .legend", ".hoverlayer", "td", "dd", "h1"):
            assert name in tab.locator(place).first.text_content(), place
        assert tab.locator(".xtick").last.text_content() == "007"
        assert tab.locator("td").last.text_content() == "1,234.50"
        assert tab.locator("b").count() == tab.get_by_text("Unused").count() == 0
