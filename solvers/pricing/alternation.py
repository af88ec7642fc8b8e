"""The bi-level model at any size, as two LPs that are solved in turn.

One chooses prices and the customers' duals, and the other loads and the remedy. All that ties them is the
duality gap, price·x less the dual objective, which is zero when x is each customer's own choice. Without that
tie the two LPs bound the optimum. With a doubling penalty on it, they come to agree.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from flexday.arrays import Floats
from flexday.solvers.network.corrective_actions import LimitRows, LoadSensitivities
from flexday.solvers.pricing.case import PricingCase
from flexday.solvers.program import LinearProgram, Matrix

FIRST_PENALTY = 0.25
DOUBLINGS = 20


class OutOfTimeError(Exception):
    pass


class PriceProgram:
    """One class's prices and duals: the most sales, less the penalty on the gap."""

    def __init__(self, case: PricingCase, index: int, start: Floats) -> None:
        own, self._members = case.customers, case.class_of == index
        members, intervals = int(self._members.sum()), len(start)
        self._start, self._usual_kw, self._program = start, case.class_usual_kw[index], LinearProgram()
        self._changes = case.rules.of_class(index).add_changes(self._program, 0 * start[None], start[None])
        limits_kw = (own.owed_kw, own.low_kw, -own.high_kw, own.fall_kw[:, 1:], -own.rise_kw[:, 1:])
        self._dual_objective = np.concatenate([kw[self._members].ravel() for kw in limits_kw])
        free = np.arange(len(self._dual_objective)) < members
        self._duals = self._program.add_columns(self._dual_objective, np.where(free, -np.inf, 0), np.inf)

        cells, steps = sparse.eye_array(members * intervals), _steps(members, intervals).T
        prices = sparse.kron(np.ones((members, 1)), sparse.eye_array(intervals))
        stationarity = sparse.hstack([prices, -_sums(members, intervals).T, -cells, cells, -steps, steps])
        balance = -np.tile(start, members)
        self._program.add_rows(np.concatenate([self._changes, self._duals]), stationarity, balance, balance)

    def best(self, shift_kw: Floats, penalty: float, deadline: float) -> tuple[Floats, float]:
        """The [interval] prices, and the sales less the penalty."""
        billed_kw = self._usual_kw - penalty * shift_kw[self._members].sum(axis=0)
        self._program.set_cost(self._changes, -billed_kw / (1 + penalty))
        self._program.set_cost(self._duals, -self._dual_objective)
        if (optimum := self._program.solve(deadline)) is None:
            raise OutOfTimeError
        return self._start + optimum.values[self._changes], self._start @ billed_kw - optimum.cost * (
            1 + penalty
        )


class LoadProgram:
    """Every customer's shift, and the remedy: the least cost, plus the penalty on the gap."""

    def __init__(self, case: PricingCase) -> None:
        own, (count, intervals) = case.customers, case.customers.usual_kw.shape
        self._case, self._program = case, LinearProgram()
        self._shifts = self._program.add_columns(0 * own.usual_kw, own.low_kw, own.high_kw)
        self._program.add_rows(self._shifts, _steps(count, intervals), own.fall_kw[:, 1:], own.rise_kw[:, 1:])
        self._program.add_rows(self._shifts, _sums(count, intervals), own.owed_kw, own.owed_kw)
        to_nodes = (np.broadcast_to(to.toarray(), (intervals, *to.shape)) for to in case.placing)
        moves = LoadSensitivities(self._shifts.reshape(count, intervals).T, *to_nodes)
        self._rows = LimitRows(
            self._program, case.circuit.limits, case.levers, case.circuit.excess_kva, moves
        )

    def best(self, price_per_mwh: Floats, penalty: float, deadline: float) -> tuple[Floats, float]:
        """The [customer, interval] shifts, and the cost plus the penalty."""
        case = self._case
        # The energy is fixed, so only the shape of the prices matters, and a flat one changes no cost.
        shape_per_mwh = price_per_mwh - price_per_mwh.mean(axis=1, keepdims=True)
        self._program.set_cost(self._shifts, case.wholesale_per_mwh + penalty * shape_per_mwh[case.class_of])
        if (optimum := self._rows.solve(deadline)) is None:
            raise OutOfTimeError
        usual_cost = float((case.wholesale_per_mwh * case.class_usual_kw).sum())
        return optimum.values[self._shifts].reshape(case.customers.usual_kw.shape), usual_cost + optimum.cost


class Alternation:
    def __init__(self, case: PricingCase, start: Floats, deadline: float) -> None:
        self._case, self._deadline = case, deadline
        self._loads = LoadProgram(case)
        self._prices = [PriceProgram(case, index, own) for index, own in enumerate(start)]

    def bound(self) -> tuple[Floats, float]:
        """The prices that raise the most, and what they raise less the least cost of any load."""
        price_per_mwh, sales = self._best_prices(np.zeros_like(self._case.customers.usual_kw), 0)
        _, cost = self._loads.best(price_per_mwh, 0, self._deadline)
        return price_per_mwh, (sales - cost) * self._case.mwh_per_kw

    def pairs(self, price_per_mwh: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Prices and shifts that fit each other ever better."""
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


def _steps(customers: int, intervals: int) -> Matrix:
    return sparse.kron(
        sparse.eye_array(customers), sparse.csr_array(np.diff(np.eye(intervals), axis=0)), "csr"
    )


def _sums(customers: int, intervals: int) -> Matrix:
    return sparse.kron(sparse.eye_array(customers), np.ones((1, intervals)), "csr")
