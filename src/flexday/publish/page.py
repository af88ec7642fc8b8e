"""A page of tiles, charts and tables as one HTML file that needs no network. All text stays text."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Literal

import polars as pl
from jinja2 import Template

from flexday.publish.charts import Figure, figure_json
from flexday.publish.templates import load_template

Tone = Literal["plain", "good", "warn", "bad"]


@dataclass(frozen=True)
class Tile:
    """A question and its answer, for the first screen."""

    question: str
    answer: str
    details: Sequence[str] = ()
    tone: Tone = "plain"


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    """One sentence on what the data shows."""
    figure: Figure
    wide: bool = False


@dataclass(frozen=True)
class PageTable:
    """Column names are the headings. Fractions show two decimals, and nulls a dash."""

    title: str
    caption: str
    rows: pl.DataFrame
    wide: bool = False
    links: Sequence[str] = ()
    """The address that each row's first cell links to."""
    tones: Sequence[Tone] = ()
    """The tone of each row."""


@dataclass(frozen=True)
class Facts:
    """A definition list: pairs of a label and its text."""

    title: str
    items: Sequence[tuple[str, str]]
    wide: bool = False


Block = Chart | PageTable | Facts


@dataclass(frozen=True)
class PageSection:
    """A section without blocks is left out of the page."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    tiles: Sequence[Tile]
    sections: Sequence[PageSection]
    notice: str = ""
    """What no reader should miss, such as that the data is simulated."""
    links: Sequence[tuple[str, str]] = ()
    """The text and the address of each link at the top."""


def render(page: Page, plotly_file: str = "") -> str:
    """The page as HTML. It embeds plotly.js, unless `plotly_file` names a copy to load instead."""
    sections = [section for section in page.sections if section.blocks]
    has_charts = any(isinstance(block, Chart) for section in sections for block in section.blocks)
    script = plotly_script() if has_charts and not plotly_file else ""
    return _template().render(page=page, sections=sections, drawn=has_charts, script=script, file=plotly_file)


@cache
def plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


@cache
def _template() -> Template:
    return load_template("page.html", cell=_cell, figure_json=figure_json)


def _cell(value: object) -> str:
    match value:
        case None:
            return "\N{EN DASH}"
        case bool():
            return "yes" if value else "no"
        case int():
            return f"{value:,}"
        case float() | Decimal():
            return f"{value:z,.2f}"
    return str(value)
