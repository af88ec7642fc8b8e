"""A feeder's voltage and thermal limits as linear constraints on the nodal loads."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from flexday.arrays import Floats, Ints, ratio
from flexday.settings.pricing import FeederLimits
from flexday.solvers.network.feeder import Feeder

POLYGON_SIDES = 12
POLYGON_NORMALS = (2 * np.arange(POLYGON_SIDES) + 1) * np.pi / POLYGON_SIDES
POLYGON_REACH = float(np.cos(np.pi / POLYGON_SIDES))
"""The polygon's apothem: the distance from its centre to each side, as a share of the rating."""
TOLERANCE_KVA = 0.01
"""An excess below this is numerical noise, and does not count as a violation."""


@dataclass(frozen=True)
class Limits:
    """The rows per_kw·P + per_kvar·Q ≤ bound_kva, where P and Q are the nodal loads.

    Each row is scaled so that its largest sensitivity to a kVA at any node is one. Voltage and thermal
    violations are then both in kVA, and can share one penalty price.

    A *limit* is the undervoltage or overvoltage limit of one node, or the rating of one line. A voltage limit
    is one row, and a rating is POLYGON_SIDES rows. The first `count` rows belong to the limits in order, and
    the remaining rows are the other sides of the lines' polygons.
    """

    elements: tuple[str, ...]
    kinds: tuple[str, ...]
    per_kw: Floats
    """[row, node]"""
    per_kvar: Floats
    """[row, node]"""
    bound_kva: Floats
    """[row]"""
    risk: Floats
    """[row] The accepted probability of a violation."""
    voltage_pu: Floats
    """[row] The voltage limit, or NaN for a line."""
    squared_pu_per_kva: Floats
    """[row] Converts a voltage row from kVA to squared per-unit voltage. Negative for a lower limit."""

    @classmethod
    def none(cls) -> Self:
        """For customers on no feeder: one node, and no rows."""
        rows, matrix = np.zeros(0), np.zeros((0, 1))
        return cls((), (), matrix, matrix, rows, rows, rows, rows)

    @property
    def count(self) -> int:
        """The number of limits."""
        return 3 * len(self.kinds) // (2 + POLYGON_SIDES)

    @cached_property
    def limit_of(self) -> Ints:
        """[row] The index of the limit that each row belongs to."""
        voltages, lines = np.split(np.arange(self.count), [2 * self.count // 3])
        return np.concatenate([voltages, np.tile(lines, POLYGON_SIDES)])

    def worst(self, by_row: Floats) -> Floats:
        """Reduce [row, interval] values to [limit, interval], by the maximum over each limit's rows."""
        voltages, sides = np.split(by_row, [2 * self.count // 3])
        return np.vstack([voltages, sides.reshape(POLYGON_SIDES, -1, by_row.shape[1]).max(axis=0)])

    def loading_kva(self, load_kw: Floats, load_kvar: Floats) -> Floats:
        """[..., row, interval] The left side of each row, for [..., node, interval] loads."""
        return self.per_kw @ load_kw + self.per_kvar @ load_kvar

    def relief(self, node: Ints, kvar_per_kw: Floats) -> Floats:
        """[row, customer] Constraint sensitivities: the headroom gained when a customer draws a kW less."""
        return np.asarray(self.per_kw[:, node] + self.per_kvar[:, node] * kvar_per_kw)

    def in_own_unit(self, excess_kva: Floats) -> Floats:
        """[row, interval] The excess in per-unit voltage for a voltage row, and in kVA for a line."""
        limit, slope = self.voltage_pu[:, None], self.squared_pu_per_kva[:, None]
        voltage = np.sqrt(np.maximum(limit**2 + slope * excess_kva, 0))
        return np.where(np.isnan(limit), excess_kva, np.sign(slope) * (voltage - limit))


def feeder_limits(feeder: Feeder, settings: FeederLimits) -> Limits:
    """All of a feeder's rows: undervoltage, then overvoltage, then line ratings."""
    parts = [
        voltage_limits(feeder, settings, "undervoltage"),
        voltage_limits(feeder, settings, "overvoltage"),
        line_limits(feeder, settings),
    ]
    elements, kinds, *arrays = ([getattr(part, field.name) for part in parts] for field in fields(Limits))
    return Limits(sum(elements, ()), sum(kinds, ()), *map(np.concatenate, arrays))


def voltage_limits(feeder: Feeder, settings: FeederLimits, kind: str) -> Limits:
    """A row for each node but the source. `kind` is `undervoltage` or `overvoltage`."""
    sign, limit_pu = (1, settings.min_voltage_pu) if kind == "undervoltage" else (-1, settings.max_voltage_pu)
    per_kw, per_kvar = feeder.drop_per_kw[1:], feeder.drop_per_kvar[1:]
    scale = np.maximum(np.hypot(per_kw, per_kvar).max(axis=1), 1e-12)
    return Limits(
        elements=feeder.to_nodes,
        kinds=(kind,) * len(scale),
        per_kw=sign * ratio(per_kw, scale[:, None]),
        per_kvar=sign * ratio(per_kvar, scale[:, None]),
        bound_kva=sign * (settings.source_voltage_pu**2 - limit_pu**2) / scale,
        risk=np.full(len(scale), settings.voltage_risk),
        voltage_pu=np.full(len(scale), limit_pu),
        squared_pu_per_kva=-sign * scale,
    )


def line_limits(feeder: Feeder, settings: FeederLimits) -> Limits:
    """The thermal limits P² + Q² ≤ rating², each linearised as an inscribed polygon."""
    names = tuple(f"{start}-{end}" for start, end in zip(feeder.from_nodes, feeder.to_nodes, strict=True))
    rows = POLYGON_SIDES * len(names)
    return Limits(
        elements=names * POLYGON_SIDES,
        kinds=("overload",) * rows,
        per_kw=np.concatenate([np.cos(angle) * feeder.paths for angle in POLYGON_NORMALS]),
        per_kvar=np.concatenate([np.sin(angle) * feeder.paths for angle in POLYGON_NORMALS]),
        bound_kva=np.tile(feeder.rating_kva * POLYGON_REACH, POLYGON_SIDES),
        risk=np.full(rows, settings.line_risk),
        voltage_pu=np.full(rows, np.nan),
        squared_pu_per_kva=np.zeros(rows),
    )
