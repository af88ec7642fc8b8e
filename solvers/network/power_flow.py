"""The true power flow of a feeder, by power-grid-model, and what the linear one misses."""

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
"""A switch has no impedance, which the solver cannot take."""


@dataclass(frozen=True)
class FeederFlow:
    """Both are [line, interval], and NaN where the feeder cannot carry the load at any voltage."""

    voltage_pu: Floats
    """At the node that the line feeds."""
    line_kva: Floats
    """The current, as the power that it would carry at nominal voltage."""

    @property
    def by_limit(self) -> Floats:
        """[limit, interval] The quantity that each limit is on."""
        return np.vstack([self.voltage_pu, self.voltage_pu, self.line_kva])


def linear_flow(feeder: Feeder, source_pu: float, load_kw: Floats, load_kvar: Floats) -> FeederFlow:
    """From [node, interval] loads."""
    squared = source_pu**2 - feeder.drop_per_kw[1:] @ load_kw - feeder.drop_per_kvar[1:] @ load_kvar
    return FeederFlow(
        np.sqrt(np.maximum(squared, 0)), np.hypot(feeder.paths @ load_kw, feeder.paths @ load_kvar)
    )


def ac_flow(feeder: Feeder, source_pu: float, load_kw: Floats, load_kvar: Floats) -> FeederFlow:
    """From [node, interval] loads of constant power."""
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
    """[limit, interval] How much nearer each limit is than the linear flow says; zero if unknown."""
    fall = true.voltage_pu**2 - linear.voltage_pu**2
    voltage_kva = np.vstack([fall, fall]) / limits.squared_pu_per_kva[: 2 * len(fall), None]
    return np.fmax(np.vstack([voltage_kva, true.line_kva - linear.line_kva]), 0)


def linearisation_error_at_margin_kva(
    feeder: Feeder, source_pu: float, limits: Limits, load_kw: Floats, load_kvar: Floats, margin_kva: Floats
) -> Floats:
    """[limit, interval] The same when an error uses up the margin of each interval's nearest limit.

    Losses grow faster than the load, so those of the forecast alone would leave more risk than was promised.
    """
    intervals = np.arange(load_kw.shape[1])
    nearest = (limits.loading_kva(load_kw, load_kvar) + margin_kva - limits.bound_kva[:, None]).argmax(axis=0)
    per, load = (
        np.stack([limits.per_kw[nearest].T, limits.per_kvar[nearest].T]),
        np.stack([load_kw, load_kvar]),
    )
    # The error falls where the load is, and where it weighs most on that limit.
    shape = per * np.abs(load)
    error = shape * ratio(margin_kva[nearest, intervals], (per * shape).sum(axis=(0, 1)), otherwise=0.0)
    both_kw, both_kvar = np.concatenate([load, load + error], axis=2)
    flows = (flow(feeder, source_pu, both_kw, both_kvar) for flow in (linear_flow, ac_flow))
    at_forecast_kva, at_margin_kva = np.hsplit(linearisation_error_kva(limits, *flows), 2)
    return np.maximum(at_forecast_kva, at_margin_kva)


def _grid(feeder: Feeder, source_pu: float) -> dict[Any, Any]:
    """Every line is referred to 1 kV, so that lines of different voltage need no transformer between them."""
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
