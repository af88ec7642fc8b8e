"""Checking that a feeder is radial: a tree with one source. Loops, islands and extra sources are refused."""

from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, UnreadableError, listed, quoted
from flexday.ingest.parsing.format import FILE_NAME, with_file_name

UNRATED_AMPS = 10_000
"""More than any feeder carries."""

Edge = tuple[int, str, str]
"""Its row, and the nodes at its ends as the file has them."""


def checked_radial(lines: pl.DataFrame, context: ParseContext, stated: Sequence[str] = ()) -> pl.DataFrame:
    """Check that each feeder is a tree, and return the lines pointing away from its source.

    `stated` has the source nodes where the file names them, as a network model does.
    """
    backwards: list[int] = []
    sources, lines = [], lines.with_row_index("place")
    for (feeder,), part in lines.partition_by("feeder", as_dict=True).items():
        edges: list[Edge] = part.select("row", "from_node", "to_node").rows()
        _require_tree(feeder, edges)
        sources.append(_source(feeder, edges, stated or context.format.get("sources") or ()))
        nearer = parents_from(sources[-1], edges)
        backwards += [
            place for place, (_, start, end) in zip(part["place"], edges, strict=True) if nearer[end] != start
        ]
    turn = pl.col("place").is_in(backwards)
    if not stated:
        context.resolved["sources"] = sources
        context.flag(
            "turned_line", lines.filter(turn).select("row"), "Lines that point at the source, turned round"
        )
    return lines.with_columns(
        from_node=pl.when(turn).then("to_node").otherwise("from_node"),
        to_node=pl.when(turn).then("from_node").otherwise("to_node"),
    ).drop("place")


def feeder_name(context: ParseContext, stated: str | None = None) -> str:
    """The name of a model's feeder: from the settings, else as the model states it, else the file's name."""
    context.resolved["feeder"] = context.format.get("feeder") or stated or FILE_NAME
    return with_file_name(context.resolved["feeder"], context.name)


def with_default_rating(lines: pl.DataFrame, context: ParseContext) -> pl.DataFrame:
    """Fill in `max_amps` for unrated lines, from the setting or else with UNRATED_AMPS and a warning."""
    unrated = lines.filter(pl.col("max_amps").is_null()).select("row", owner="feeder")
    if not (amps := context.setting("max_amps")):
        context.flag(
            "unrated", unrated, f"Lines with no rating, given {UNRATED_AMPS:,} A (max_amps sets another)"
        )
    return lines.with_columns(pl.col("max_amps").fill_null(amps or UNRATED_AMPS))


def _require_tree(feeder: str, edges: list[Edge]) -> None:
    groups: dict[str, list[str]] = {}
    for place, (row, start, end) in enumerate(edges):
        small, large = sorted((groups.setdefault(node, [node]) for node in (start, end)), key=len)
        if small is large:
            nearer, loop = parents_from(start, edges[:place]), [end]
            while loop[-1] != start:
                loop.append(nearer[loop[-1]])
            cause = f"feeder {quoted(feeder)} has a loop through {listed(loop, 12)}"
            raise UnreadableError(f"{cause}. Remove the line that is switched open.", row)
        large += small
        groups.update(dict.fromkeys(small, large))
    main = max(groups.values(), key=len)
    for row, start, _ in edges:
        if groups[start] is not main:
            island = listed(sorted(groups[start]))
            cause = f"feeder {quoted(feeder)} has an island: no line joins {island} to the rest"
            raise UnreadableError(f"{cause}. Add that line, or make it a feeder of its own.", row)


def _source(feeder: str, edges: list[Edge], given: Sequence[str]) -> str:
    """The feeder's source: the node that is given, or else the only one that no line leads to."""
    nodes = {node for _, start, end in edges for node in (start, end)}
    named = [node for node in given if node in nodes]
    fed = {end for *_, end in edges}
    unfed = list(dict.fromkeys(start for _, start, _ in edges if start not in fed))
    # Feeders may share names of nodes, so the settings can name several of this one's.
    sources = [node for node in named if node in unfed] or named or unfed
    if len(set(sources)) > 1:
        cause = f"feeder {quoted(feeder)} has several sources, {listed(sources)}, or reversed lines"
        raise AmbiguousFormatError(
            cause, next((row for row, start, _ in edges if start == sources[1]), None), sources=sources[:1]
        )
    return sources[0]


def parents_from(source: str, edges: list[Edge]) -> dict[str, str]:
    """Breadth-first search: the parent of each node that the source reaches."""
    neighbours = defaultdict(list)
    for _, start, end in edges:
        neighbours[start].append(end)
        neighbours[end].append(start)
    nearer, reached = {source: ""}, [source]
    for node in reached:
        for neighbour in neighbours[node]:
            if neighbour not in nearer:
                nearer[neighbour] = node
                reached.append(neighbour)
    return nearer
