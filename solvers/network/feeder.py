"""A balanced radial feeder and its linearised DistFlow sensitivities.

The linearisation neglects losses, so true voltages are a little lower than it predicts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from flexday.arrays import Floats, Ints


def reactive_ratio(power_factor: Floats) -> Floats:
    """The kvar drawn per kW at this power factor: tan φ."""
    return np.asarray(np.tan(np.arccos(power_factor)))


@dataclass(frozen=True)
class Feeder:
    """The lines of a feeder. Fields are [line]. Lines point away from the source, so each feeds one node."""

    from_nodes: tuple[str, ...]
    to_nodes: tuple[str, ...]
    r_ohm: Floats
    x_ohm: Floats
    max_amps: Floats
    nominal_kv: Floats

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The source, then the node that each line feeds."""
        (source,) = set(self.from_nodes) - set(self.to_nodes)
        return (source, *self.to_nodes)

    @cached_property
    def paths(self) -> Floats:
        """[line, node] The path matrix D: one where the line lies between the source and the node."""
        feeding = {node: line for line, node in enumerate(self.to_nodes)}
        paths = np.zeros((len(self.to_nodes), len(self.nodes)))
        for column, node in enumerate(self.nodes):
            while node in feeding:
                paths[feeding[node], column] = 1
                node = self.from_nodes[feeding[node]]
        return paths

    @cached_property
    def ends(self) -> Ints:
        """The indices of the leaf nodes."""
        feeding = set(self.from_nodes)
        return np.flatnonzero([node not in feeding for node in self.nodes])

    @property
    def rating_kva(self) -> Floats:
        return np.asarray(np.sqrt(3) * self.nominal_kv * self.max_amps)

    @cached_property
    def drop_per_kw(self) -> Floats:
        """[node, node] The fall in one node's squared per-unit voltage for a kW drawn at another."""
        return self._drop(self.r_ohm)

    @cached_property
    def drop_per_kvar(self) -> Floats:
        return self._drop(self.x_ohm)

    def zones(self, count: int) -> Ints:
        """[node] Up to `count` zones, numbered from 1, by Ward clustering of the voltage sensitivities."""
        return np.asarray(fcluster(linkage(self.drop_per_kw, "ward"), count, "maxclust"), dtype=np.int64)

    def _drop(self, ohm: Floats) -> Floats:
        return np.asarray(2 * self.paths.T @ (self.paths * (ohm / (1000 * self.nominal_kv**2))[:, None]))
