"""An OpenDSS model as the lines of one radial, balanced feeder."""

from collections import defaultdict
from math import isclose, sqrt
from pathlib import Path

import polars as pl

from flexday.ingest.feeders.topology import checked_radial, feeder_name, parents_from, with_default_rating
from flexday.ingest.opendss.circuit import CircuitElement, DssCircuit, build_circuit
from flexday.ingest.opendss.script import DssScript, ScriptError
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError, listed

DEFAULT_AMPS = 400
"""What OpenDSS rates a line at when the model does not."""
SWITCH_OHM = 0.01
"""A line of less than this is a switch or a busbar."""
_REPORTS = frozenset(
    {"solve", "calcv", "calcvoltagebases", "buscoords", "latlongcoords", "show", "plot", "summary", "export"}
)
"""Commands that only solve or report, and so are skipped without a warning."""

Links = dict[frozenset[str], list[CircuitElement]]
"""The parallel elements between each pair of buses."""


def read_opendss(master: Path, context: ParseContext) -> pl.DataFrame:
    """The rows of the table `lines` for the model whose master script this is."""
    script = DssScript(master, context.folder or master.parent)
    script.read(master.resolve())
    circuit = build_circuit(script)
    name = feeder_name(context, script.spellings.get(circuit.name, circuit.name))
    links = _links(circuit)
    fed = _upstream_links(links, circuit.source, name, script, context)
    kv = {circuit.source: circuit.source_kv}
    for bus, (nearer, elements) in fed.items():
        kv[bus] = _downstream_kv(elements[0], bus, kv[nearer])
    given = [bus.lower() for bus in context.format.get("sources") or () if bus.lower() in kv]
    source = given[0] if given else _substation(fed, circuit.source)

    # A regulator makes up for its own drop, so its two sides become one node.
    nodes, lines = {source: source}, []
    for bus, (nearer, elements) in fed.items():
        if nearer in nodes:
            nodes[bus] = nodes[nearer] if any(map(_regulates, elements)) else bus
            if nodes[bus] == bus:
                lines.append((nodes[nearer], bus, *_in_parallel(elements, kv[bus]), kv[bus]))
    if not lines:
        raise UnreadableError("it has no lines beyond its source. Add the files that define them.")
    context.resolved["sources"] = [script.spellings.get(source, source)]
    _warn_of_omissions(script, circuit, nodes, context)
    columns = ("from_node", "to_node", "r_ohm", "x_ohm", "max_amps", "nominal_kv")
    found = pl.DataFrame(lines, columns, orient="row").with_columns(
        pl.col("from_node", "to_node").replace(script.spellings),
        pl.selectors.float().round(9).clip(0),
        feeder=pl.lit(name),
        row=pl.lit(0, pl.UInt32),
    )
    return with_default_rating(found.with_columns(pl.col("max_amps").replace(0, None)), context)


def _links(circuit: DssCircuit) -> Links:
    links: Links = defaultdict(list)
    for element in circuit.elements:
        if element.closed:
            links[frozenset(element.buses)].append(element)
    return links


def _upstream_links(
    links: Links, source: str, name: str, script: DssScript, context: ParseContext
) -> dict[str, tuple[str, list[CircuitElement]]]:
    """For each bus, in order from the source: its parent bus and the elements that connect the two."""
    firsts = [elements[0] for elements in links.values()]
    edges = [(place, *element.buses) for place, element in enumerate(firsts)]
    if not any(source in ends for ends in links):
        raise UnreadableError(
            f"nothing is connected to its source bus {listed([source])}. Add the first line."
        )
    try:
        table = pl.DataFrame(edges, ("row", "from_node", "to_node"), orient="row")
        checked_radial(table.with_columns(feeder=pl.lit(name)), context, [source])
    except UnreadableError as error:
        raise ScriptError(str(error), script.defined[firsts[error.row or 0].name], script.master) from None
    return {
        bus: (nearer, links[frozenset((bus, nearer))])
        for bus, nearer in parents_from(source, edges).items()
        if nearer
    }


def _downstream_kv(element: CircuitElement, bus: str, near_kv: float) -> float:
    """The line-to-line voltage behind an element.

    A single-phase winding may be rated line to neutral, so only its ratio is used.
    """
    if element.kv is None or _regulates(element):
        return near_kv
    near, far = element.kv if bus == element.buses[1] else element.kv[::-1]
    return far if element.phases == 3 else near_kv * far / near


def _regulates(element: CircuitElement) -> bool:
    return element.kv is not None and isclose(*element.kv, rel_tol=0.01)


def _substation(fed: dict[str, tuple[str, list[CircuitElement]]], source: str) -> str:
    """The secondary bus of the substation transformer, or the source if a real line comes before any."""
    bus = source
    while (
        len(onward := [(far, elements[0]) for far, (nearer, elements) in fed.items() if nearer == bus]) == 1
    ):
        bus, element = onward[0]
        if element.kv and not _regulates(element):
            return bus
        if element.name.startswith("line.") and abs(element.ohm) > SWITCH_OHM:
            break
    return source


def _in_parallel(elements: list[CircuitElement], kv: float) -> tuple[float, float, float]:
    """The resistance, reactance and rating of parallel elements, referred to the downstream voltage."""
    ohms = [e.per_unit * 1000 * kv**2 / e.kva if e.kv else e.ohm for e in elements]
    amps = sum(e.kva / (sqrt(3) * kv) if e.kv else e.amps for e in elements)
    ohm = 1 / sum(1 / each for each in ohms) if all(ohms) else 0j
    return ohm.real, ohm.imag, amps


def _warn_of_omissions(
    script: DssScript, circuit: DssCircuit, nodes: dict[str, str], context: ParseContext
) -> None:
    closed = [element for element in circuit.elements if element.closed]
    used = [element for element in closed if set(element.buses) <= nodes.keys()]
    lines = [e for e in used if not e.kv and len({nodes[bus] for bus in e.buses}) == 2]
    regulated = {bus: node for bus, node in nodes.items() if bus != node}
    for finding, names, what in (
        ("left_out", {e.name for e in closed} - {e.name for e in used}, "Above the source, left out"),
        ("left_out", [e.name for e in circuit.elements if not e.closed], "Open or disabled, left out"),
        ("left_out", regulated, "Buses behind a regulator, which is left out, joined to the bus before it"),
        (
            "one_phase",
            [e.name for e in lines if e.phases < 3],
            "On one or two phases, read as their equivalent on three",
        ),
        (
            "unrated",
            [e.name for e in lines if isclose(e.amps * 3 / e.phases, DEFAULT_AMPS)],
            f"Rated {DEFAULT_AMPS} A, as OpenDSS does where a model has no normamps",
        ),
        ("not_run", script.not_run - _REPORTS, "Commands that were not run"),
    ):
        if names:
            context.warn(finding, f"{what}: {listed(sorted(names), 5)}.")
    if script.left_out:
        counts = ", ".join(f"{count:,} {listed([kind])}" for kind, count in script.left_out.most_common())
        context.warn("left_out", f"Only lines, reactors and transformers are read. Left out: {counts}.")
    context.assumptions.append(
        "Lines have their positive-sequence impedance. Unbalance, charging and taps are left out."
    )
