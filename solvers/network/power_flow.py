"""Linearised DistFlow, AC power flow by power-grid-model, and the error of the first against the second."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import power_grid_model as pgm
from numpy.typing import ArrayLike
from power_grid_model import ComponentType, DatasetType

from flexday.arrays import Floats, ratio
from flexday.solvers.network.feeder import Feeder
from flexday.solvers.network.limits import Limits

LEAST_OHM = 1e-9
"""A switch has zero impedance, which power-grid-model does not accept."""


@dataclass(frozen=True)
class FeederFlow:
    """A power flow solution. Fields are [line, interval], and NaN where the AC power flow diverges."""

    voltage_pu: Floats
    """At the node that the line feeds."""
    line_kva: Floats
    """The line's current, expressed as apparent power at nominal voltage."""

    @property
    def by_limit(self) -> Floats:
        """[limit, interval] The voltage or flow that each limit constrains, in the order of `Limits`."""
        return np.vstack([self.voltage_pu, self.voltage_pu, self.line_kva])


def linear_flow(feeder: Feeder, source_pu: float, load_kw: Floats, load_kvar: Floats) -> FeederFlow:
    """Linearised DistFlow for [node, interval] loads: V² = V₀² - 2·Dᵀ(R·D·P + X·D·Q)."""
    squared = source_pu**2 - feeder.drop_per_kw[1:] @ load_kw - feeder.drop_per_kvar[1:] @ load_kvar
    return FeederFlow(
        np.sqrt(np.maximum(squared, 0)), np.hypot(feeder.paths @ load_kw, feeder.paths @ load_kvar)
    )


def ac_flow(feeder: Feeder, source_pu: float, load_kw: Floats, load_kvar: Floats) -> FeederFlow:
    """Balanced AC power flow for [node, interval] constant-power loads."""
    nodes, intervals = load_kw.shape
    loads = pgm.initialize_array(DatasetType.update, ComponentType.sym_load, (intervals, nodes))
    loads["id"] = 2 * nodes + np.arange(nodes)
    loads["p_specified"], loads["q_specified"] = 1e3 * load_kw.T, 1e3 * load_kvar.T
    model = pgm.PowerGridModel(_grid(feeder, source_pu))
    found = model.calculate_power_flow(
        update_data={ComponentType.sym_load: loads},
        output_component_types={ComponentType.node: ["u_pu"], ComponentType.line: ["i_from"]},
        continue_on_batch_error=True,
    )
    voltage_pu = found[ComponentType.node]["u_pu"][:, 1:].T.copy()
    line_kva = np.sqrt(3) * found[ComponentType.line]["i_from"].T
    if model.batch_error is not None:
        failed = model.batch_error.failed_scenarios
        voltage_pu[:, failed] = line_kva[:, failed] = np.nan
    return FeederFlow(voltage_pu, line_kva)


def linearisation_error_kva(limits: Limits, linear: FeederFlow, true: FeederFlow) -> Floats:
    """[limit, interval] How much the linear flow overstates each limit's headroom.

    It is zero where the linear flow is conservative, and where the AC power flow diverged.
    """
    fall = true.voltage_pu**2 - linear.voltage_pu**2
    voltage_kva = np.vstack([fall, fall]) / limits.squared_pu_per_kva[: 2 * len(fall), None]
    return np.fmax(np.vstack([voltage_kva, true.line_kva - linear.line_kva]), 0)


def linearisation_error_at_margin_kva(
    feeder: Feeder, source_pu: float, limits: Limits, load_kw: Floats, load_kvar: Floats, margin_kva: Floats
) -> Floats:
    """[limit, interval] The larger of the linearisation errors at the forecast and at the edge of the margin.

    The second load is the forecast plus an error that just uses up the margin of each interval's tightest
    limit. Losses grow faster than load, so allowing only for the forecast's losses would leave more risk than
    was accepted.
    """
    intervals = np.arange(load_kw.shape[1])
    nearest = (limits.loading_kva(load_kw, load_kvar) + margin_kva - limits.bound_kva[:, None]).argmax(axis=0)
    per, load = (
        np.stack([limits.per_kw[nearest].T, limits.per_kvar[nearest].T]),
        np.stack([load_kw, load_kvar]),
    )
    # Spread the error over the nodes in proportion to their load and to the limit's sensitivity to them.
    shape = per * np.abs(load)
    error = shape * ratio(margin_kva[nearest, intervals], (per * shape).sum(axis=(0, 1)), otherwise=0.0)
    both_kw, both_kvar = np.concatenate([load, load + error], axis=2)
    flows = (flow(feeder, source_pu, both_kw, both_kvar) for flow in (linear_flow, ac_flow))
    at_forecast_kva, at_margin_kva = np.hsplit(linearisation_error_kva(limits, *flows), 2)
    return np.maximum(at_forecast_kva, at_margin_kva)


def _grid(feeder: Feeder, source_pu: float) -> dict[Any, Any]:
    """The input of power-grid-model. Impedances are referred to 1 kV, so no transformers are needed."""
    place = {node: index for index, node in enumerate(feeder.nodes)}
    nodes = np.arange(len(place))
    columns: dict[ComponentType, dict[str, ArrayLike]] = {
        ComponentType.node: {"id": nodes, "u_rated": 1e3},
        ComponentType.line: {
            "id": len(nodes) + nodes[1:],
            "from_node": [place[node] for node in feeder.from_nodes],
            "to_node": nodes[1:],
            "r1": np.maximum(feeder.r_ohm / feeder.nominal_kv**2, LEAST_OHM),
            "x1": feeder.x_ohm / feeder.nominal_kv**2,
            "from_status": 1,
            "to_status": 1,
            "c1": 0,
            "tan1": 0,
        },
        ComponentType.sym_load: {"id": 2 * len(nodes) + nodes, "node": nodes, "status": 1, "type": 0},
        ComponentType.source: {
            "id": [3 * len(nodes)],
            "node": 0,
            "status": 1,
            "u_ref": source_pu,
            "sk": 1e18,
        },
    }
    grid = {}
    for component, values in columns.items():
        grid[component] = pgm.initialize_array(DatasetType.input, component, np.size(values["id"]))
        for name, value in values.items():
            grid[component][name] = value
    return grid
