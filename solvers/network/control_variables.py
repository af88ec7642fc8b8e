"""A feeder's controls other than prices, as the variables and constraints of a linear programme.

They are PV curtailment, reactive power, calls on `event` customers, and load shedding or spillage.
"""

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
"""A token cost, so that an inverter gets a set point only when one is needed."""


@dataclass(frozen=True)
class Reductions:
    """The load that calls could remove at each node, as estimated before the offers are made.

    A *place* is a node that has such load.
    """

    node: Ints
    """[place]"""
    kvar_per_kw: Floats
    """[place]"""
    room_kw: Floats
    """[place, interval] The available flexibility."""
    cost_per_mwh: Floats
    """[interval]"""
    most_intervals: float
    """The daily limit on calls at a place, in intervals at its full flexibility."""

    @classmethod
    def none(cls, intervals: int) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros((0, intervals)), np.zeros(intervals), 0)

    def since(self, start: int) -> Self:
        return replace(self, room_kw=self.room_kw[:, start:], cost_per_mwh=self.cost_per_mwh[start:])


@dataclass(frozen=True)
class ControlVariable:
    """One kind of control, at several nodes. A unit of it adds `kw` and `kvar` to the node's load."""

    node: Ints
    kw: ArrayLike = 0.0
    kvar: ArrayLike = 0.0
    most: ArrayLike = np.inf
    """The upper bound. The lower bound is zero."""
    cost_per_mwh: ArrayLike = 0.0


@dataclass(frozen=True)
class ControlVariables:
    """All controls of one feeder. The LP has a column for each control and interval, in that order."""

    inverters: Inverters
    reductions: Reductions
    ends: Ints
    """The leaf nodes. Shedding and spillage are placed there, where they relieve the most."""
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
        """The controls by name. `give` and `take` are reactive power, and `support` switches it on."""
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
        """[control, interval] The column indices of each kind."""
        counts = np.cumsum([len(lever.node) for lever in self.kinds.values()])
        every = np.arange(counts[-1] * self.intervals).reshape(-1, self.intervals)
        return dict(zip(self.kinds, np.split(every, counts[:-1]), strict=True))

    @cached_property
    def most(self) -> Floats:
        """[control, interval] Upper bounds."""
        return self._by_interval("most")

    @cached_property
    def cost_per_mwh(self) -> Floats:
        """[control, interval] Objective coefficients."""
        return self._by_interval("cost_per_mwh")

    def effect(self, per_kw: Floats, per_kvar: Floats) -> Floats:
        """[row, control] The sensitivity to each control of rows with these [row, node] coefficients."""
        return np.hstack(
            [
                per_kw[:, lever.node] * np.asarray(lever.kw)
                + per_kvar[:, lever.node] * np.asarray(lever.kvar)
                for lever in self.kinds.values()
            ]
        )

    @cached_property
    def rules(self) -> tuple[Matrix, Floats]:
        """The constraints matrix·x ≤ ceiling on the controls: a [constraint, column] matrix and ceilings."""
        parts = [*self._inverter_capability(), *self._minimum_output(), self._call_duration()]
        return sparse.vstack([rows for rows, _ in parts], "csr"), np.concatenate([top for _, top in parts])

    def add_to(self, program: LinearProgram, cost_per_mwh: Floats) -> Ints:
        """Add the controls and their constraints to an LP, and return their column indices."""
        columns, (rules, ceiling) = program.add_columns(cost_per_mwh, 0, self.most), self.rules
        program.add_rows(columns, rules, -np.inf, ceiling)
        return columns

    def _inverter_capability(self) -> list[tuple[Matrix, Floats]]:
        """Output at its upper quantile, and reactive power, lie in the polygon inscribed in the rating."""
        plants, angles = self.inverters, POLYGON_NORMALS[np.pi / 2 > POLYGON_NORMALS]
        reach_kva = POLYGON_REACH * plants.rating_kva
        return [
            self._each_inverter(
                reach_kva - active * plants.highest_kw, curtail=-active, give=other, take=other
            )
            for active, other in zip(np.cos(angles), np.sin(angles), strict=True)
        ]

    def _minimum_output(self) -> list[tuple[Matrix, Floats]]:
        """Reactive power needs the binary `support`, which needs an output of 7% of the rating."""
        plants = self.inverters
        return [
            self._each_inverter(0 * plants.forecast_kw, give=1, take=1, support=-plants.rating_kva),
            self._each_inverter(plants.forecast_kw, curtail=1, support=plants.least_kw),
        ]

    def _call_duration(self) -> tuple[Matrix, Floats]:
        """At each place, Σ call / room_kw over the day is at most `most_intervals`."""
        calls, columns = self.reductions, self.columns["call"]
        share = ratio(1, calls.room_kw, otherwise=0.0).ravel()
        cells = (np.repeat(np.arange(len(columns)), self.intervals), columns.ravel())
        rows = sparse.coo_array((share, cells), shape=(len(columns), self.most.size))
        return rows, np.full(len(columns), float(calls.most_intervals))

    def _each_inverter(self, ceiling: Floats, **weights: ArrayLike) -> tuple[Matrix, Floats]:
        """A row for each plant and interval with `can_support`. `weights` has coefficients by kind."""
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
