"""AC power flow on a radial feeder, by backward-forward sweep. It shares no code with the planner's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flexday.arrays import Floats, ratio

Phasors = NDArray[np.complex128]

SWEEPS = 100
CONVERGED_PU = 1e-9
TOLERANCE_KW = 0.01


@dataclass(frozen=True)
class PowerFlowResult:
    """The feeder's extreme voltages and loading. Arrays are [interval]."""

    lowest_pu: Floats
    highest_pu: Floats
    loading: Floats
    """A line's current over its rating."""
    breach_kw: Floats
    """The load to shed or generation to curtail, at the best node, to remove the worst violation."""


@dataclass(frozen=True)
class RadialFeeder:
    """Arrays are [line]. A node has the index of the line that feeds it, so the source has none."""

    from_nodes: Sequence[str]
    to_nodes: Sequence[str]
    ohm: Phasors
    max_amps: Floats
    nominal_kv: Floats

    def strain(self, load_kva: Phasors, source_pu: float, min_pu: float, max_pu: float) -> PowerFlowResult:
        """Solve the flow for [node, interval] constant-power loads, and compare it with the limits."""
        voltage_pu, line_kva = self.flow(load_kva, source_pu)
        rating_kva = (np.sqrt(3) * self.nominal_kv * self.max_amps)[:, None]
        outside = np.maximum(min_pu**2 - voltage_pu**2, voltage_pu**2 - max_pu**2)
        per_kw = 2 * (self._beyond.T @ self._pu_per_kva).real[:, None]
        excess_kw = np.maximum(ratio(outside, per_kw, otherwise=0.0), line_kva - rating_kva).max(axis=0)
        return PowerFlowResult(
            lowest_pu=voltage_pu.min(axis=0, initial=source_pu),
            highest_pu=voltage_pu.max(axis=0, initial=source_pu),
            loading=(line_kva / rating_kva).max(axis=0),
            breach_kw=np.where(excess_kw > TOLERANCE_KW, excess_kw, 0.0),
        )

    def flow(self, load_kva: Phasors, source_pu: float) -> tuple[Floats, Floats]:
        """[line, interval] Voltages in per unit, and currents as kVA at nominal voltage.

        Where the load is beyond voltage collapse the sweep does not converge, and the first sweep is
        returned, which leaves out losses.
        """

        def sweep(voltage: Phasors) -> tuple[Phasors, Phasors]:
            current = np.asarray(self._beyond @ np.conj(load_kva / voltage), np.complex128)
            return source_pu - self._beyond.T @ (self._pu_per_kva[:, None] * current), current

        voltage, current = sweep(np.full_like(load_kva, source_pu))
        rough_pu, rough_kva = voltage.real.clip(0), abs(current)
        for _ in range(SWEEPS):
            before, (voltage, current) = voltage, sweep(voltage)
            if (converged := abs(voltage - before).max(axis=0) < CONVERGED_PU).all():
                break
        return np.where(converged, abs(voltage), rough_pu), np.where(converged, abs(current), rough_kva)

    @cached_property
    def _beyond(self) -> Floats:
        """[line, node] One where the line carries the node's load."""
        feeds = np.array(self.to_nodes)[:, None] == np.array(self.from_nodes)
        return np.linalg.inv(np.eye(len(feeds)) - feeds).round()

    @property
    def _pu_per_kva(self) -> Phasors:
        return np.asarray(self.ohm / (1000 * self.nominal_kv**2))
