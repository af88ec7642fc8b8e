"""Plotly figures as plain dictionaries, which are made far faster than its own objects.

Every string is plain text here. `figure_json` escapes it, since plotly reads labels as markup.
"""

import html
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
from jinja2.utils import htmlsafe_json_dumps

from flexday.calendar import Calendar, Day

Trace = dict[str, Any]
Figure = dict[str, Any]
Values = Iterable[Any]

BLUE, ORANGE, TEAL, PURPLE, GOLD, SKY, PINK, BROWN = PALETTE = (
    *("#1f63b5", "#e07b1a", "#12907a", "#8153b8"),
    *("#c4a000", "#55aee0", "#d26a9f", "#85603f"),
)
INK, SOFT, GREY, RULE, RED = "#1c2430", "#55606e", "#7d8896", "#e6e9ee", "#c62f2f"
DIGITS = 6
"""Significant digits that a value keeps on the page."""

_LAYOUT = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
    "margin": {"l": 8, "r": 14, "t": 8, "b": 8},
    "colorway": PALETTE,
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
    "hoverlabel": {"namelength": -1},
    "barmode": "relative",
    "dragmode": False,  # or a finger on a chart could not scroll the page
}
_TITLE = {"standoff": 8, "font": {"size": 12, "color": SOFT}}
_AXIS = {
    "automargin": True,
    "ticklabelstandoff": 4,
    "gridcolor": RULE,
    "zerolinecolor": GREY,
    "exponentformat": "none",
}


@dataclass(frozen=True)
class Axis:
    """A categorical horizontal axis, such as the intervals of a day."""

    title: str
    labels: Sequence[str]
    ticks: Sequence[str] = ()
    """The labels to show, each at the start of its interval. By default plotly shows those that fit."""


def clock_axis(calendar: Calendar, day: Day) -> Axis:
    """A day's intervals by local start. Those of an hour that comes twice carry their zone's name."""
    starts = [calendar.local(start) for start in day.starts]
    seen = Counter(f"{start:%H:%M}" for start in starts)
    labels = [f"{start:%H:%M %Z}" if seen[f"{start:%H:%M}"] > 1 else f"{start:%H:%M}" for start in starts]
    ticks = [label for label in labels if label in {f"{hour:02}:00" for hour in range(0, 24, 6)}]
    return Axis(f"Local time, {day.date.day} {day.date:%b}", labels, ticks)


def line(name: str, y: Values, colour: str | None = None, **style: object) -> Trace:
    """`style` is that of a plotly line, such as `dash="dot"`. Without a colour it takes the next one."""
    return {"type": "scatter", "mode": "lines", "name": name, "y": y, "line": {"color": colour, **style}}


def steps(name: str, y: Values, colour: str | None = None, **style: object) -> Trace:
    """A value that holds throughout each interval."""
    return line(name, y, colour, shape="hvh", **style)


def bars(name: str, y: Values, colour: str | None = None) -> Trace:
    """The bars of a figure stack, unless its layout has `barmode="group"`."""
    return {"type": "bar", "name": name, "y": y, "marker": {"color": colour}}


def dots(name: str, x: Values, y: Values, notes: Values, colour: str | None = None, size: int = 7) -> Trace:
    """Points, each with a note to show under the pointer."""
    marker = {"color": colour, "size": size}
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": x,
        "y": y,
        "hovertext": notes,
        "hoverinfo": "text",
        "marker": marker,
    }


def band(name: str, low: Values, high: Values, colour: str = BLUE, shape: str = "hvh") -> Iterator[Trace]:
    """The area between two lines; unpack it into a figure."""
    shared = {"legendgroup": name, "fillcolor": f"{colour}2e"}
    yield line(f"{name}, from", low, colour, width=0, shape=shape) | shared | {"showlegend": False}
    yield line(name, high, colour, width=0, shape=shape) | shared | {"fill": "tonexty"}


def figure(x: Axis | str, y_title: str, *traces: Trace, **layout: Any) -> Figure:
    """A figure over a categorical axis, or over a numeric one with the title `x`.

    On a numeric axis each trace brings its own `x`.
    `layout` is plotly's. Its `xaxis` and `yaxis` add to those made here.
    """
    x_axis: dict[str, object] = {"title": {"text": x if isinstance(x, str) else x.title} | _TITLE}
    if isinstance(x, Axis):
        traces = tuple({"x": x.labels} | trace for trace in traces)
        x_axis |= {"type": "category", "categoryarray": x.labels, "showgrid": False, "nticks": 7}
        if x.ticks:
            begins = [x.labels.index(tick) - 0.5 for tick in x.ticks]
            x_axis |= {"tickvals": begins, "ticktext": x.ticks, "range": [-0.5, len(x.labels) - 0.5]}
            x_axis |= {"tickangle": 0, "showgrid": True}
    y_axis = {"title": {"text": y_title} | _TITLE, "hoverformat": ",.4~r", "separatethousands": True}
    axes = {
        "xaxis": _AXIS | x_axis | layout.pop("xaxis", {}),
        "yaxis": _AXIS | y_axis | layout.pop("yaxis", {}),
    }
    hover = {"hovermode": "x unified" if isinstance(x, Axis) else "closest"}
    return {"data": traces, "layout": _LAYOUT | axes | hover | layout}


def figure_json(figure: Figure) -> str:
    """JSON that is safe inside a script element, and whose labels plotly shows as they are."""
    return str(htmlsafe_json_dumps(_json_value(figure), separators=(",", ":"), allow_nan=False))


def _json_value(value: object) -> object:
    match value:
        case float() | Decimal():
            return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None
        case str():
            return html.escape(value, quote=False).replace("\n", "<br>")
        case None | int():
            return value
        case dict():
            return {key: _json_value(each) for key, each in value.items() if each is not None}
        case pl.Series():
            return _json_value(value.to_list())
        case np.ndarray() | np.generic():
            return _json_value(value.tolist())
        case Iterable():
            return [_json_value(each) for each in value]
    raise TypeError(f"A figure cannot hold {value!r}.")
