"""The manual's site, built by MkDocs with the project's own configuration."""

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from tests.manual import ROOT


@pytest.fixture
def built(tmp_path):
    """The HTML of a manual that has only this page."""

    def html_of(markdown):
        (docs := tmp_path / "docs").mkdir()
        (docs / "index.md").write_text(markdown, encoding="utf-8")
        folders = {"docs_dir": str(docs), "site_dir": str(tmp_path / "site")}
        build(load_config(str(ROOT / "mkdocs.yml"), nav=["index.md"], strict=True, **folders))
        return (tmp_path / "site/index.html").read_text(encoding="utf-8")

    return html_of


def test_formulas_become_mathml_with_their_numbers_and_code_stays_code(built):
    page = built("Let $x < 1$ in `$HOME`.\n\n$$\n\\frac{a}{b} \\tag{7}\n$$\n\n| A |\n|---|\n| `a\\|b` |\n")
    assert page.count("<math") == 2 and "<mfrac>" in page and "(7)" in page
    assert "<code>$HOME</code>" in page and "<code>a|b</code>" in page


@pytest.mark.parametrize(
    ("markdown", "message"),
    [
        (r"$\nosuch{x}$", "cannot convert"),
        ("Text\n$$\nx\n$$\n", "outside any formula"),
        ("[Gone](index.md#gone)", "anchor"),
    ],
)
def test_a_broken_formula_or_link_fails_the_build(built, caplog, markdown, message):
    with pytest.raises(Abort):
        built(markdown)
    assert message in caplog.text
