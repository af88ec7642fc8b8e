"""A feeder drawn as a tree, with each node and line coloured by its risk."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import polars as pl

from flexday.publish.charts import GOLD, GREY, INK, ORANGE, RED, TEAL, Figure, Trace, dots, figure, line
from flexday.queries.report.feeders import CLEAR, NEAR_LIMIT, NOT_CHECKED, TOO_LITTLE_MARGIN, VIOLATED

RISKS = {
    NOT_CHECKED: ("Not checked", GREY),
    CLEAR: ("Clear", TEAL),
    NEAR_LIMIT: ("Near a limit", GOLD),
    TOO_LITTLE_MARGIN: ("Too little margin", ORANGE),
    VIOLATED: ("Breach", RED),
}
"""The name and colour of each level of risk."""
MOST_NAMED = 45
"""A feeder with at most this many nodes has their names in its drawing. Otherwise they show on hover."""

Position = tuple[int, float]


def tree_layout(lines: Sequence[tuple[str, str]]) -> dict[str, Position]:
    """Each node's depth below the source, and a height that keeps branches from crossing."""
    children = defaultdict(list)
    for parent, child in lines:
        children[parent].append(child)
    stack, visited = [(root, 0) for root in children.keys() - {child for _, child in lines}], []
    while stack:
        node, depth = stack.pop()
        visited.append((node, depth))
        stack += [(child, depth + 1) for child in children[node]]

    positions: dict[str, Position] = {}
    ends = 0
    for node, depth in reversed(visited):
        heights = [positions[child][1] for child in children[node]] or [ends := ends + 1]
        positions[node] = depth, (min(heights) + max(heights)) / 2
    return positions


def feeder_map(lines: pl.DataFrame) -> Figure:
    """Draw the rows that `read_line_risks` returns."""
    positions = tree_layout(lines.select("from_node", "to_node").rows())
    (root,) = set(lines["from_node"]) - set(lines["to_node"])
    start = dots("Source", [0], [positions[root][1]], [f"Source {root}"], INK, 11)
    start["marker"]["symbol"] = "square"
    hidden = {"showgrid": False, "zeroline": False}
    return figure(
        "Lines from the source",
        "",
        *_branches(lines, positions),
        start | {"showlegend": False},
        *_nodes(lines, positions),
        xaxis=hidden | {"tickformat": "d"},
        yaxis=hidden | {"visible": False},
        showlegend=True,
    )


def _branches(lines: pl.DataFrame, positions: dict[str, Position]) -> Iterator[Trace]:
    for level, (name, colour) in RISKS.items():
        ends = lines.filter(line_risk=level).select("from_node", "to_node").rows()
        if ends:
            x, y = zip(
                *(at for a, b in ends for at in (positions[a], positions[b], (None, None))), strict=True
            )
            yield line(name, y, colour, width=max(level, 1.5)) | {
                "x": x,
                "hoverinfo": "skip",
                "legendgroup": name,
                "showlegend": level not in lines["node_risk"],
            }


def _nodes(lines: pl.DataFrame, positions: dict[str, Position]) -> Iterator[Trace]:
    few, feeding = lines.height <= MOST_NAMED, set(lines["from_node"])
    for level, (name, colour) in RISKS.items():
        rows = lines.filter(node_risk=level)
        if rows.height:
            x, y = zip(*(positions[node] for node in rows["to_node"]), strict=True)
            notes = rows["node_note"] + "\n" + rows["line_note"]
            sides = ["top center" if node in feeding else "middle right" for node in rows["to_node"]]
            named = {"text": rows["to_node"], "textposition": sides, "textfont": {"size": 10}}
            drawn = dots(name, x, y, notes, colour, 9 if few else 5) | {"legendgroup": name}
            yield drawn | named | {"mode": "markers+text", "cliponaxis": False} if few else drawn
