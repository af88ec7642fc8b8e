"""A circuit's lines, reactors and transformers from OpenDSS, as balanced three-phase equivalents."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexday.ingest.opendss.script import DssScript, ScriptError
from flexday.ingest.parsing.errors import UnreadableError, quoted


@dataclass(frozen=True)
class CircuitElement:
    name: str
    """`class.name`, in lower case."""
    buses: tuple[str, str]
    phases: int
    closed: bool
    ohm: complex = 0
    amps: float = 0
    """With `ohm`, of a line or reactor."""
    kv: tuple[float, float] | None = None
    """A transformer's rated voltages. Only a transformer has these, and the two that follow."""
    per_unit: complex = 0
    kva: float = 0
    """The base of `per_unit`."""


@dataclass(frozen=True)
class DssCircuit:
    name: str
    source: str
    source_kv: float
    elements: list[CircuitElement]


def build_circuit(script: DssScript) -> DssCircuit:
    """Run the script's network statements in a fresh OpenDSS engine, and read its elements back."""
    try:
        import opendssdirect
    except ImportError:
        raise UnreadableError(
            'OpenDSS models need an extra: pip install "flexday[opendss]". Or export the lines as CSV.'
        ) from None
    engine = opendssdirect.NewContext()
    for forbid in ("AllowChangeDir", "AllowDOScmd", "AllowEditor", "AllowForms"):
        getattr(engine.Basic, forbid)(False)
    try:
        for place, statement in script.statements:
            try:
                engine.Text.Command(statement)
            except opendssdirect.DSSException as error:
                raise ScriptError(_reworded(error), place, script.master) from None
        if not engine.Basic.NumCircuits():
            raise UnreadableError("it defines no circuit. Add the model's master file.")
        return _circuit(engine, script)
    except opendssdirect.DSSException as error:
        raise UnreadableError(_reworded(error)) from None
    finally:
        engine.Basic.ClearAll()


def _reworded(error: Exception) -> str:
    return f"OpenDSS says {' '.join(str(error.args[-1]).split())[:200].rstrip('.')}. Correct the model."


def _circuit(engine: Any, script: DssScript) -> DssCircuit:
    engine.Solution.BuildYMatrix(1, 1)
    if engine.Vsources.Count() > 1:
        raise UnreadableError(
            "it has several sources, and a feeder has one. Give each feeder a model of its own."
        )
    engine.Vsources.First()
    source, kv = _bus(engine.CktElement.BusNames()[0]), engine.Vsources.BasekV()
    return DssCircuit(engine.Circuit.Name(), source, kv, list(_elements(engine, script)))


def _elements(engine: Any, script: DssScript) -> Iterator[CircuitElement]:
    active = engine.CktElement
    for name, place in script.defined.items():
        kind = name.partition(".")[0]
        if kind not in ("line", "reactor", "transformer") or engine.Circuit.SetActiveElement(name) < 0:
            continue
        first, *others = dict.fromkeys(map(_bus, active.BusNames()))
        if len(others) > 1:
            cause = f"{quoted(name)} joins three buses. Write it as transformers of two windings."
            raise ScriptError(cause, place, script.master)
        if not others:
            script.left_out[f"shunt {kind}"] += 1
            continue
        phases = min(active.NumPhases(), 3)
        closed = active.Enabled() and not any(
            all(active.IsOpen(end, wire + 1) for wire in range(phases)) for end in (1, 2)
        )
        if not closed:
            yield CircuitElement(name, (first, others[0]), phases, closed)
        elif kind == "transformer":
            yield CircuitElement(
                name, (first, others[0]), phases, closed, **_windings(engine.Transformers, name)
            )
        else:
            # Fewer phases carry the same power with more current, and so with a larger drop.
            ohm, amps = _series_ohm(active, phases) * 3 / phases, active.NormalAmps() * phases / 3
            yield CircuitElement(name, (first, others[0]), phases, closed, ohm, amps)


def _series_ohm(active: Any, phases: int) -> complex:
    """The mean series impedance of a phase with balanced currents: the positive sequence, if it has three."""
    wires = active.NumConductors()
    admittance = np.asarray(active.YPrim(), float).view(complex).reshape(2 * wires, 2 * wires)
    ohms = np.linalg.pinv(-admittance[:wires, wires:])[:phases, :phases]
    own = np.trace(ohms)
    return complex(own - (ohms.sum() - own) / 2) / phases


def _windings(transformer: Any, name: str) -> dict[str, Any]:
    transformer.Name(name.partition(".")[2])
    windings = []
    for winding in (1, 2):
        transformer.Wdg(winding)
        windings.append((transformer.kV(), transformer.kVA(), transformer.R()))
    kv, kva, resistance = zip(*windings, strict=True)
    return {"kv": kv, "kva": kva[0], "per_unit": complex(sum(resistance), transformer.Xhl()) / 100}


def _bus(terminal: str) -> str:
    return terminal.partition(".")[0]
