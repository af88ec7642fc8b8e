"""A feeder must be a tree with one source. Whatever makes it something else is named."""

from collections import defaultdict

import polars as pl

from flexday.ingest.job import Job, UnreadableError, UnsettledError, listed, quoted

Line = tuple[int, str, str]
"""Its row, and the nodes at its ends as the file has them."""


def radial(lines: pl.DataFrame, job: Job) -> pl.DataFrame:
    """The lines, each pointing away from its feeder's source."""
    backwards: list[int] = []
    sources = []
    for (feeder,), part in lines.partition_by("feeder", as_dict=True).items():
        edges: list[Line] = part.select("row", "from_node", "to_node").rows()
        _require_tree(feeder, edges)
        sources.append(_source(feeder, edges, job))
        nearer = _walk(sources[-1], edges)
        backwards += [row for row, start, end in edges if nearer[end] != start]
    job.settled["sources"] = sources
    turn = pl.col("row").is_in(backwards)
    job.flag("turned_line", lines.filter(turn).select("row"), "Lines that point at the source, turned round")
    return lines.with_columns(
        from_node=pl.when(turn).then("to_node").otherwise("from_node"),
        to_node=pl.when(turn).then("from_node").otherwise("to_node"),
    )


def _require_tree(feeder: str, edges: list[Line]) -> None:
    groups: dict[str, list[str]] = {}
    for place, (row, start, end) in enumerate(edges):
        small, large = sorted((groups.setdefault(node, [node]) for node in (start, end)), key=len)
        if small is large:
            nearer, loop = _walk(start, edges[:place]), [end]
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


def _source(feeder: str, edges: list[Line], job: Job) -> str:
    """The node that the settings name, or else the one that no line leads to."""
    nodes = {node for _, start, end in edges for node in (start, end)}
    named = [node for node in job.format.get("sources") or () if node in nodes]
    fed = {end for *_, end in edges}
    unfed = list(dict.fromkeys(start for _, start, _ in edges if start not in fed))
    # Feeders may share names of nodes, so the settings can name several of this one's.
    sources = [node for node in named if node in unfed] or named or unfed
    if len(set(sources)) > 1:
        cause = f"feeder {quoted(feeder)} has several sources, {listed(sources)}, or reversed lines"
        raise UnsettledError(
            cause, next((row for row, start, _ in edges if start == sources[1]), None), sources=sources[:1]
        )
    return sources[0]


def _walk(source: str, edges: list[Line]) -> dict[str, str]:
    """For each node that the source reaches, its neighbour on the way there."""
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
