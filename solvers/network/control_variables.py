"""What an operator can do for a feeder besides pricing, as the columns and rules of a linear programme."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from flexday.arrays import Floats, Ints, ratio
from flexday.solvers.network.inverters import Inverters
from flexday.solvers.network.limits import POLYGON_NORMALS, POLYGON_REACH
from flexday.solvers.program import LinearProgram, Matrix

WEAR_PER_MWH = 0.1
"""A token cost, so that an inverter is left alone unless it is needed."""


@dataclass(frozen=True)
class Reductions:
    """What calls could take off each node, as far as is known before they are offered."""

    node: Ints
    """[place]"""
    kvar_per_kw: Floats
    """[place]"""
    room_kw: Floats
    """[place, interval]"""
    cost_per_mwh: Floats
    """[interval]"""
    most_intervals: float
    """For how many intervals a day a place can give all its room."""

    @classmethod
    def none(cls, intervals: int) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros((0, intervals)), np.zeros(intervals), 0)

    def since(self, start: int) -> Self:
        return replace(self, room_kw=self.room_kw[:, start:], cost_per_mwh=self.cost_per_mwh[start:])


@dataclass(frozen=True)
class ControlVariable:
    """One kind of action, at several nodes. Each unit of it adds `kw` and `kvar` to the node's load."""

    node: Ints
    kw: ArrayLike = 0.0
    kvar: ArrayLike = 0.0
    most: ArrayLike = np.inf
    cost_per_mwh: ArrayLike = 0.0


@dataclass(frozen=True)
class ControlVariables:
    """A column for each lever and interval, in that order."""

    inverters: Inverters
    reductions: Reductions
    ends: Ints
    """The nodes at which load could be shed or generation spilt. No other would relieve more."""
    wholesale_per_mwh: Floats
    breach_per_mwh: float

    def since(self, start: int) -> Self:
        return replace(
            self,
            inverters=self.inverters.since(start),
            reductions=self.reductions.since(start),
            wholesale_per_mwh=self.wholesale_per_mwh[start:],
        )

    @property
    def intervals(self) -> int:
        return len(self.wholesale_per_mwh)

    @cached_property
    def kinds(self) -> dict[str, ControlVariable]:
        plants, calls = self.inverters, self.reductions
        lost_per_mwh = self.wholesale_per_mwh + WEAR_PER_MWH
        reach_kvar = plants.rating_kva * plants.can_support
        return {
            "curtail": ControlVariable(plants.node, kw=1, most=plants.forecast_kw, cost_per_mwh=lost_per_mwh),
            "give": ControlVariable(plants.node, kvar=-1, most=reach_kvar, cost_per_mwh=WEAR_PER_MWH),
            "take": ControlVariable(plants.node, kvar=1, most=reach_kvar, cost_per_mwh=WEAR_PER_MWH),
            "support": ControlVariable(plants.node, most=plants.can_support),
            "call": ControlVariable(calls.node, -1, -calls.kvar_per_kw, calls.room_kw, calls.cost_per_mwh),
            "shed": ControlVariable(self.ends, kw=-1, cost_per_mwh=self.breach_per_mwh),
            "spill": ControlVariable(self.ends, kw=1, cost_per_mwh=self.breach_per_mwh),
        }

    @cached_property
    def columns(self) -> dict[str, Ints]:
        """[lever, interval] by kind."""
        counts = np.cumsum([len(lever.node) for lever in self.kinds.values()])
        every = np.arange(counts[-1] * self.intervals).reshape(-1, self.intervals)
        return dict(zip(self.kinds, np.split(every, counts[:-1]), strict=True))

    @cached_property
    def most(self) -> Floats:
        """[lever, interval]"""
        return self._by_interval("most")

    @cached_property
    def cost_per_mwh(self) -> Floats:
        """[lever, interval]"""
        return self._by_interval("cost_per_mwh")

    def effect(self, per_kw: Floats, per_kvar: Floats) -> Floats:
        """[row, lever] on rows with these [row, node] coefficients."""
        return np.hstack(
            [
                per_kw[:, lever.node] * np.asarray(lever.kw)
                + per_kvar[:, lever.node] * np.asarray(lever.kvar)
                for lever in self.kinds.values()
            ]
        )

    @cached_property
    def rules(self) -> tuple[Matrix, Floats]:
        """A [rule, column] matrix, and the ceiling of each rule."""
        parts = [*self._inverter_rating(), *self._seven_percent(), self._call_hours()]
        return sparse.vstack([rows for rows, _ in parts], "csr"), np.concatenate([top for _, top in parts])

    def add_to(self, program: LinearProgram, cost_per_mwh: Floats) -> Ints:
        """Returns the columns' positions."""
        columns, (rules, ceiling) = program.add_columns(cost_per_mwh, 0, self.most), self.rules
        program.add_rows(columns, rules, -np.inf, ceiling)
        return columns

    def _inverter_rating(self) -> list[tuple[Matrix, Floats]]:
        """The highest likely output and the reactive power lie within the polygon inside the rating."""
        plants, angles = self.inverters, POLYGON_NORMALS[np.pi / 2 > POLYGON_NORMALS]
        reach_kva = POLYGON_REACH * plants.rating_kva
        return [
            self._each_inverter(
                reach_kva - active * plants.highest_kw, curtail=-active, give=other, take=other
            )
            for active, other in zip(np.cos(angles), np.sin(angles), strict=True)
        ]

    def _seven_percent(self) -> list[tuple[Matrix, Floats]]:
        """Reactive power needs `support`, which is 0 or 1, and that needs the least output."""
        plants = self.inverters
        return [
            self._each_inverter(0 * plants.forecast_kw, give=1, take=1, support=-plants.rating_kva),
            self._each_inverter(plants.forecast_kw, curtail=1, support=plants.least_kw),
        ]

    def _call_hours(self) -> tuple[Matrix, Floats]:
        calls, columns = self.reductions, self.columns["call"]
        share = ratio(1, calls.room_kw, otherwise=0.0).ravel()
        cells = (np.repeat(np.arange(len(columns)), self.intervals), columns.ravel())
        rows = sparse.coo_array((share, cells), shape=(len(columns), self.most.size))
        return rows, np.full(len(columns), float(calls.most_intervals))

    def _each_inverter(self, ceiling: Floats, **weights: ArrayLike) -> tuple[Matrix, Floats]:
        """A rule for each plant and interval that can give support, from the weight of each kind of lever."""
        plants = self.inverters
        values = np.concatenate(
            [np.broadcast_to(weight, ceiling.shape).ravel() for weight in weights.values()]
        )
        columns = np.concatenate([self.columns[kind].ravel() for kind in weights])
        cells = (np.tile(np.arange(ceiling.size), len(weights)), columns)
        rows = sparse.csr_array((values, cells), shape=(ceiling.size, self.most.size), dtype=float)
        needed = np.flatnonzero(plants.can_support)
        return rows[needed], ceiling.ravel()[needed]

    def _by_interval(self, name: str) -> Floats:
        return np.vstack(
            [
                np.broadcast_to(getattr(lever, name), (len(lever.node), self.intervals))
                for lever in self.kinds.values()
            ],
            dtype=float,
        )
