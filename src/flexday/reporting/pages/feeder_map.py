"""A feeder drawn as a tree, with each node and line coloured by its risk."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import polars as pl

from flexday.publish.charts import GOLD, GREY, INK, ORANGE, RED, TEAL, Figure, Trace, dots, figure, line

RISKS = {
    "Not checked": GREY,
    "Clear": TEAL,
    "Near a limit": GOLD,
    "Too little margin": ORANGE,
    "Breach": RED,
}
"""From the least to the most urgent, with their colours."""
MOST_NAMED = 45
"""Nodes are named in the drawing of a feeder that has no more than this. Otherwise the pointer names them."""

Place = tuple[int, float]


def tree_places(lines: Sequence[tuple[str, str]]) -> dict[str, Place]:
    """Each node's count of lines from the source, and a height at which no two branches cross."""
    children = defaultdict(list)
    for parent, child in lines:
        children[parent].append(child)
    waiting, walked = [(root, 0) for root in children.keys() - {child for _, child in lines}], []
    while waiting:
        node, depth = waiting.pop()
        walked.append((node, depth))
        waiting += [(child, depth + 1) for child in children[node]]

    places: dict[str, Place] = {}
    ends = 0
    for node, depth in reversed(walked):
        heights = [places[child][1] for child in children[node]] or [ends := ends + 1]
        places[node] = depth, (min(heights) + max(heights)) / 2
    return places


def feeder_map(lines: pl.DataFrame) -> Figure:
    """Rows have `from_node` and `to_node`, and a `_risk` and a `_note` for the `node` and for the `line`."""
    places = tree_places(lines.select("from_node", "to_node").rows())
    (root,) = set(lines["from_node"]) - set(lines["to_node"])
    start = dots("Source", [0], [places[root][1]], [f"Source {root}"], INK, 11)
    start["marker"]["symbol"] = "square"
    hidden = {"showgrid": False, "zeroline": False}
    return figure(
        "Lines from the source",
        "",
        *_branches(lines, places),
        start | {"showlegend": False},
        *_nodes(lines, places),
        xaxis=hidden | {"tickformat": "d"},
        yaxis=hidden | {"visible": False},
        showlegend=True,
    )


def _branches(lines: pl.DataFrame, places: dict[str, Place]) -> Iterator[Trace]:
    for level, (name, colour) in enumerate(RISKS.items()):
        ends = lines.filter(line_risk=level).select("from_node", "to_node").rows()
        if ends:
            x, y = zip(*(at for a, b in ends for at in (places[a], places[b], (None, None))), strict=True)
            yield line(name, y, colour, width=max(level, 1.5)) | {
                "x": x,
                "hoverinfo": "skip",
                "legendgroup": name,
                "showlegend": level not in lines["node_risk"],
            }


def _nodes(lines: pl.DataFrame, places: dict[str, Place]) -> Iterator[Trace]:
    few, feeding = lines.height <= MOST_NAMED, set(lines["from_node"])
    for level, (name, colour) in enumerate(RISKS.items()):
        rows = lines.filter(node_risk=level)
        if rows.height:
            x, y = zip(*(places[node] for node in rows["to_node"]), strict=True)
            notes = rows["node_note"] + "\n" + rows["line_note"]
            sides = ["top center" if node in feeding else "middle right" for node in rows["to_node"]]
            named = {"text": rows["to_node"], "textposition": sides, "textfont": {"size": 10}}
            drawn = dots(name, x, y, notes, colour, 9 if few else 5) | {"legendgroup": name}
            yield drawn | named | {"mode": "markers+text", "cliponaxis": False} if few else drawn
