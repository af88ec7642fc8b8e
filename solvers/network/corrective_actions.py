"""Congestion management: the cheapest controls that hold a feeder's limits under a given load.

The LP normally uses inverters first, then calls, and last the penalty on a violation. A violation costs as
much as the shedding or spillage that would clear it, so a kW is charged once however many limits it relieves.
Few of the thousands of limits ever bind, so they are added lazily, once a solution violates them.
"""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Flags, Floats, Ints
from flexday.errors import FlexdayError
from flexday.solvers.network.control_variables import ControlVariables
from flexday.solvers.network.limits import Limits
from flexday.solvers.program import LinearProgram, Optimum

ROUNDING_KVA = 1e-5


@dataclass(frozen=True)
class CorrectiveActions:
    """The solution of the congestion LP."""

    used: dict[str, Floats]
    """[control, interval] The value of each kind of `ControlVariables.kinds`."""
    cost: float
    """Σ price per MWh · kW over the intervals. Multiply by the interval's hours / 1000 for money."""
    shadow_per_mwh: Floats
    """[row, interval] Shadow prices: the cost of one more kVA of excess."""

    @property
    def curtailed_kw(self) -> Floats:
        """[plant, interval]"""
        return self.used["curtail"]

    @property
    def reactive_kvar(self) -> Floats:
        """[plant, interval] Positive when injected into the feeder."""
        return self.used["give"] - self.used["take"]


@dataclass(frozen=True)
class LoadSensitivities:
    """The change in nodal load per unit of some other variables of the LP, such as prices or shifts."""

    columns: Ints
    """[interval, term] The column indices of the variables that affect each interval."""
    kw: Floats
    """[interval, node, term]"""
    kvar: Floats


class LimitRows:
    """Adds a feeder's controls to an LP, and generates its limit constraints lazily.

    `excess_kva` is [row, interval], with every variable at zero. `moves` says how the LP's other variables
    change the load.
    """

    def __init__(
        self,
        program: LinearProgram,
        limits: Limits,
        levers: ControlVariables,
        excess_kva: Floats,
        moves: LoadSensitivities | None = None,
    ) -> None:
        self._program, self._limits, self._levers = program, limits, levers
        self._excess_kva, self._moves = excess_kva, moves
        self._effect = levers.effect(limits.per_kw, limits.per_kvar)
        self._columns = levers.add_to(program, levers.cost_per_mwh)
        self._row_of = np.full(excess_kva.shape, -1)
        self.support = self._columns[levers.columns["support"].ravel()]

    def solve(self, deadline: float = np.inf) -> Optimum | None:
        """Solve, add each interval's most violated row, and repeat until no row is violated."""
        while (optimum := self._program.solve(deadline)) is not None:
            excess_kva = np.where(self._row_of < 0, self._excess_at(optimum.values), 0)
            if not (worst := _worst(excess_kva)).any():
                break
            self.watch(worst)
        return optimum

    def watch(self, cells: Flags) -> None:
        """Add the limit constraints of these [row, interval] cells, each with a penalised slack."""
        rows, intervals = np.nonzero(cells)
        if not len(rows):
            return
        slack = self._program.add_columns(np.full(len(rows), self._levers.breach_per_mwh), 0, np.inf)
        columns = [self._columns.reshape(-1, self._levers.intervals).T[intervals], slack[:, None]]
        weights = [self._effect[rows], np.full((len(rows), 1), -1.0)]
        if (moves := self._moves) is not None:
            per_kw, per_kvar = self._limits.per_kw, self._limits.per_kvar
            columns.append(moves.columns[intervals])
            weights.append(
                np.array(
                    [per_kw[r] @ moves.kw[t] + per_kvar[r] @ moves.kvar[t] for r, t in np.argwhere(cells)]
                )
            )
        self._row_of[rows, intervals] = self._program.add_dense_rows(
            np.hstack(columns), np.hstack(weights), -np.inf, -self._excess_kva[rows, intervals]
        )

    def used(self, optimum: Optimum) -> dict[str, Floats]:
        return {kind: optimum.values[self._columns[own]] for kind, own in self._levers.columns.items()}

    def shadow_per_mwh(self, optimum: Optimum) -> Floats:
        """[row, interval] Shadow prices. A row that was never added has zero."""
        return np.asarray(-np.append(optimum.duals, 0)[self._row_of])

    def _excess_at(self, values: Floats) -> Floats:
        intervals = self._levers.intervals
        excess_kva = self._excess_kva + self._effect @ values[self._columns].reshape(-1, intervals)
        if self._moves is not None:
            moved = values[self._moves.columns][:, :, None]
            kw, kvar = ((per @ moved)[:, :, 0].T for per in (self._moves.kw, self._moves.kvar))
            excess_kva += self._limits.loading_kva(kw, kvar)
        return excess_kva


def best_corrective_actions(
    limits: Limits, levers: ControlVariables, excess_kva: Floats
) -> CorrectiveActions:
    """The cheapest controls for a load that exceeds the limits by [row, interval] `excess_kva`.

    `support` is relaxed at first. It is made binary only if the relaxation draws reactive power from a plant
    that is curtailed below its minimum output. The shadow prices are those of the relaxation.
    """
    if not (worst := _worst(excess_kva)).any() and not (levers.most[levers.cost_per_mwh < 0] > 0).any():
        nothing = {kind: np.zeros(columns.shape) for kind, columns in levers.columns.items()}
        return CorrectiveActions(nothing, 0.0, np.zeros_like(excess_kva))

    program = LinearProgram()
    rows = LimitRows(program, limits, levers, excess_kva)
    rows.watch(worst)
    optimum = _solved(rows)
    shadow_per_mwh, used, plants = rows.shadow_per_mwh(optimum), rows.used(optimum), levers.inverters
    too_low = plants.forecast_kw - used["curtail"] < plants.least_kw - ROUNDING_KVA
    if (too_low & (used["give"] + used["take"] > ROUNDING_KVA)).any():
        program.make_whole(rows.support)
        optimum = _solved(rows)
    return CorrectiveActions(rows.used(optimum), optimum.cost, shadow_per_mwh)


def cost_floor(limits: Limits, levers: ControlVariables, shadow_per_mwh: Floats) -> float:
    """The Lagrangian bound: no corrective actions cost less than this plus Σ shadow·excess.

    It holds for the shadow prices of any solved programme.
    """
    cost_per_mwh = levers.cost_per_mwh + levers.effect(limits.per_kw, limits.per_kvar).T @ shadow_per_mwh
    cost_per_mwh = np.where(np.isinf(levers.most), np.maximum(cost_per_mwh, 0), cost_per_mwh)
    if not (levers.most[cost_per_mwh < 0] > 0).any():
        return 0.0
    program = LinearProgram()
    levers.add_to(program, cost_per_mwh)
    return _solved(program).cost


def _solved(rows: LimitRows | LinearProgram) -> Optimum:
    if (optimum := rows.solve()) is None:
        raise FlexdayError(
            "HiGHS failed on a feeder's limits; check its impedances and loads for wrong units."
        )
    return optimum


def _worst(excess_kva: Floats) -> Flags:
    """[row, interval] Marks the most violated row of each interval that has a violation."""
    worst = np.zeros(excess_kva.shape, dtype=bool)
    if len(excess_kva):
        worst[excess_kva.argmax(axis=0), np.arange(excess_kva.shape[1])] = True
    return worst & (excess_kva > ROUNDING_KVA)
