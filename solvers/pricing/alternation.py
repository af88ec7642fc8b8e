"""The bi-level model for rational customers at any size, by a penalty alternating direction method.

One LP chooses the prices and the customers' duals. The other chooses the loads and the corrective actions.
They are coupled only by the customers' duality gap, price·x less the dual objective, which is zero when the
shift x is each customer's best response. Without that coupling, the two LPs bound the optimum. With a penalty
on the gap that doubles each round, they converge to a consistent pair of prices and loads.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from flexday.arrays import Floats, Ints
from flexday.solvers.network.corrective_actions import LimitRows, LoadSensitivities
from flexday.solvers.pricing.case import PricingCase
from flexday.solvers.pricing.customers import ElasticCustomers
from flexday.solvers.program import LinearProgram, Matrix

FIRST_PENALTY = 0.25
DOUBLINGS = 20


class OutOfTimeError(Exception):
    """One of the two LPs found no optimum before the deadline."""


class PriceProgram:
    """The LP in one class's prices and its customers' duals: maximise sales less the penalised gap."""

    def __init__(self, case: PricingCase, index: int, start: Floats) -> None:
        own, self._members = case.customers, case.class_of == index
        members = int(self._members.sum())
        self._start, self._usual_kw, self._program = start, case.class_usual_kw[index], LinearProgram()
        self._changes = case.rules.of_class(index).add_changes(self._program, 0 * start[None], start[None])
        limits_kw = (own.owed_kw, own.low_kw, -own.high_kw, own.fall_kw[:, 1:], -own.rise_kw[:, 1:])
        self._dual_objective = np.concatenate([kw[self._members].ravel() for kw in limits_kw])
        free = np.arange(len(self._dual_objective)) < members
        self._duals = self._program.add_columns(self._dual_objective, np.where(free, -np.inf, 0), np.inf)
        _add_stationarity_rows(self._program, np.concatenate([self._changes, self._duals]), members, start)

    def best(self, shift_kw: Floats, penalty: float, deadline: float) -> tuple[Floats, float]:
        """The optimal [interval] prices for fixed shifts, and the sales less the penalty."""
        billed_kw = self._usual_kw - penalty * shift_kw[self._members].sum(axis=0)
        self._program.set_cost(self._changes, -billed_kw / (1 + penalty))
        self._program.set_cost(self._duals, -self._dual_objective)
        if (optimum := self._program.solve(deadline)) is None:
            raise OutOfTimeError
        return self._start + optimum.values[self._changes], self._start @ billed_kw - optimum.cost * (
            1 + penalty
        )


class LoadProgram:
    """The LP in all shifts and corrective actions: minimise cost plus the penalised gap."""

    def __init__(self, case: PricingCase) -> None:
        own, (count, intervals) = case.customers, case.customers.usual_kw.shape
        self._case, self._program = case, LinearProgram()
        self._shifts = self._program.add_columns(0 * own.usual_kw, own.low_kw, own.high_kw)
        _add_ramp_rows(self._program, self._shifts, own)
        _add_energy_rows(self._program, self._shifts, own)
        to_nodes = (np.broadcast_to(to.toarray(), (intervals, *to.shape)) for to in case.placing)
        moves = LoadSensitivities(self._shifts.reshape(count, intervals).T, *to_nodes)
        self._rows = LimitRows(
            self._program, case.circuit.limits, case.levers, case.circuit.excess_kva, moves
        )

    def best(self, price_per_mwh: Floats, penalty: float, deadline: float) -> tuple[Floats, float]:
        """The optimal [customer, interval] shifts for fixed prices, and the cost plus the penalty."""
        case = self._case
        # Each customer's energy is fixed, so subtracting the mean price does not change the optimum.
        shape_per_mwh = price_per_mwh - price_per_mwh.mean(axis=1, keepdims=True)
        self._program.set_cost(self._shifts, case.wholesale_per_mwh + penalty * shape_per_mwh[case.class_of])
        if (optimum := self._rows.solve(deadline)) is None:
            raise OutOfTimeError
        usual_cost = float((case.wholesale_per_mwh * case.class_usual_kw).sum())
        return optimum.values[self._shifts].reshape(case.customers.usual_kw.shape), usual_cost + optimum.cost


class Alternation:
    """Solves the price LPs and the load LP in turn, each from its last basis."""

    def __init__(self, case: PricingCase, start: Floats, deadline: float) -> None:
        self._case, self._deadline = case, deadline
        self._loads = LoadProgram(case)
        self._prices = [PriceProgram(case, index, own) for index, own in enumerate(start)]

    def bound(self) -> tuple[Floats, float]:
        """The prices with the highest sales, and an upper bound: those sales less the least possible cost."""
        price_per_mwh, sales = self._best_prices(np.zeros_like(self._case.customers.usual_kw), 0)
        _, cost = self._loads.best(price_per_mwh, 0, self._deadline)
        return price_per_mwh, (sales - cost) * self._case.mwh_per_kw

    def pairs(self, price_per_mwh: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield the prices and shifts after each LP, while the penalty on their duality gap doubles."""
        for penalty in FIRST_PENALTY * 2.0 ** np.arange(DOUBLINGS):
            shift_kw, _ = self._loads.best(price_per_mwh, penalty, self._deadline)
            yield price_per_mwh, shift_kw
            price_per_mwh, _ = self._best_prices(shift_kw, penalty)
            yield price_per_mwh, shift_kw

    def _best_prices(self, shift_kw: Floats, penalty: float) -> tuple[Floats, float]:
        prices, sales = zip(
            *(each.best(shift_kw, penalty, self._deadline) for each in self._prices), strict=True
        )
        return np.array(prices), sum(sales)


def _add_stationarity_rows(program: LinearProgram, columns: Ints, members: int, start: Floats) -> None:
    """KKT stationarity for one class, whose prices are `start` plus their changes.

    `columns` are the price changes, and then the duals of the energy, low, high, fall and rise limits.
    """
    intervals = len(start)
    cells, steps = sparse.eye_array(members * intervals), _steps(members, intervals).T
    prices = sparse.kron(np.ones((members, 1)), sparse.eye_array(intervals))
    stationarity = sparse.hstack([prices, -_sums(members, intervals).T, -cells, cells, -steps, steps])
    balance = -np.tile(start, members)
    program.add_rows(columns, stationarity, balance, balance)


def _add_ramp_rows(program: LinearProgram, shifts: Ints, customers: ElasticCustomers) -> None:
    """fall_kw ≤ x[t] - x[t - 1] ≤ rise_kw for each customer."""
    steps = _steps(*customers.usual_kw.shape)
    program.add_rows(shifts, steps, customers.fall_kw[:, 1:], customers.rise_kw[:, 1:])


def _add_energy_rows(program: LinearProgram, shifts: Ints, customers: ElasticCustomers) -> None:
    """Σx = owed_kw for each customer."""
    program.add_rows(shifts, _sums(*customers.usual_kw.shape), customers.owed_kw, customers.owed_kw)


def _steps(customers: int, intervals: int) -> Matrix:
    """The matrix that maps flattened [customer, interval] shifts to their changes between intervals."""
    return sparse.kron(
        sparse.eye_array(customers), sparse.csr_array(np.diff(np.eye(intervals), axis=0)), "csr"
    )


def _sums(customers: int, intervals: int) -> Matrix:
    """The matrix that maps flattened [customer, interval] shifts to each customer's sum."""
    return sparse.kron(sparse.eye_array(customers), np.ones((1, intervals)), "csr")
