"""A transmission grid under DC power flow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from flexday.arrays import Floats, Ints
from flexday.errors import InputError


@dataclass(frozen=True)
class TransmissionGrid:
    """Arrays are [branch]. The first bus is the reference."""

    buses: tuple[str, ...]
    branches: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    reactance_pu: Floats
    rating_mw: Floats
    """Infinite for no limit."""

    @classmethod
    def one_bus(cls) -> Self:
        ends, none = np.zeros(0, dtype=np.int64), np.zeros(0)
        return cls(("site",), (), ends, ends, none, none)

    def __post_init__(self) -> None:
        for branch in np.flatnonzero(self.reactance_pu == 0):
            raise InputError(f"Branch {self.branches[branch]} has zero reactance.")
        links = (np.ones(len(self.branches)), (self.from_bus, self.to_bus))
        _, part = connected_components(sparse.coo_array(links, (len(self.buses),) * 2), directed=False)
        if island := [self.buses[bus] for bus in np.flatnonzero(part != np.bincount(part).argmax())]:
            raise InputError(f"No branch joins these buses to the rest of the grid: {', '.join(island)}.")

    @cached_property
    def shift_factors(self) -> Floats:
        """[branch, bus] The power transfer distribution factors (PTDF).

        Each is the branch's flow when a MW is injected at the bus and withdrawn at the reference bus.
        """
        count = len(self.branches)
        factors = np.zeros((count, len(self.buses)))
        if count:
            ends = (np.tile(np.arange(count), 2), np.r_[self.from_bus, self.to_bus])
            incidence = sparse.csc_array((np.repeat([1.0, -1.0], count), ends))[:, 1:]
            admittance = sparse.diags_array(1 / self.reactance_pu) @ incidence
            try:
                factors[:, 1:] = splu((incidence.T @ admittance).tocsc()).solve(admittance.T.toarray()).T
            except RuntimeError:
                raise InputError("The grid's negative reactances cancel its positive ones.") from None
        return np.where(np.abs(factors) < 1e-10, 0.0, factors)


# Released names.
Network = TransmissionGrid
