"""A linear programme held in HiGHS as arrays, which can be extended and solved again from its last basis."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from flexday.arrays import Floats, Ints
from flexday.solvers.highs import run, silent_highs

Matrix = Any
"""A dense or a SciPy sparse array."""


@dataclass(frozen=True)
class Optimum:
    values: Floats
    """[column]"""
    duals: Floats
    """[row] The change in the optimal cost when the row's bound rises by one."""
    cost: float


class LinearProgram:
    """Minimise cost·x, subject to bounds on each variable (column) and on each constraint (row)."""

    def __init__(self) -> None:
        self._highs = silent_highs(presolve="off", mip_rel_gap=1e-7)

    def add_columns(self, cost: Floats, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Add a variable for each element of `cost`, and return their column indices."""
        first, count = self._highs.getNumCol(), cost.size
        bounds = (np.full(cost.shape, bound, float).ravel() for bound in (lower, upper))
        self._highs.addCols(count, cost.ravel(), *bounds, 0, [], [], [])
        return np.arange(first, first + count)

    def add_rows(self, columns: Ints, matrix: Matrix, floor: ArrayLike, ceiling: ArrayLike) -> Ints:
        """Add the constraints floor ≤ matrix·x[columns] ≤ ceiling, and return their row indices."""
        if not sparse.issparse(matrix):
            return self.add_dense_rows(np.broadcast_to(columns, matrix.shape), matrix, floor, ceiling)
        rows = matrix.tocsr()
        return self._add_rows(rows.indptr[:-1], columns[rows.indices], rows.data, floor, ceiling)

    def add_dense_rows(self, columns: Ints, weights: Floats, floor: ArrayLike, ceiling: ArrayLike) -> Ints:
        """Like `add_rows`, but each row has its own columns. `columns` and `weights` are [row, term]."""
        used = weights != 0
        lengths = used.sum(axis=1)
        return self._add_rows(np.cumsum(lengths) - lengths, columns[used], weights[used], floor, ceiling)

    def set_cost(self, columns: Ints, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns, cost.ravel())

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        fixed = np.ravel(values).astype(float)
        self._highs.changeColsBounds(len(columns), columns, fixed, fixed)

    def make_whole(self, columns: Ints) -> None:
        """Make these variables integer."""
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))

    def solve(self, deadline: float = np.inf) -> Optimum | None:
        """The optimum, or None if there is none or `perf_counter()` reaches `deadline` first."""
        if (seconds := deadline - perf_counter()) <= 0:
            return None
        # HiGHS counts all solves of a model against its limit.
        if not run(self._highs, self._highs.getRunTime() + seconds):
            return None
        found = self._highs.getSolution()
        return Optimum(np.array(found.col_value), np.array(found.row_dual), self._highs.getObjectiveValue())

    def _add_rows(
        self, starts: Ints, columns: Ints, weights: Floats, floor: ArrayLike, ceiling: ArrayLike
    ) -> Ints:
        first, count = self._highs.getNumRow(), len(starts)
        bounds = (np.full(count, np.ravel(bound), float) for bound in (floor, ceiling))
        self._highs.addRows(count, *bounds, len(weights), starts, columns, weights)
        return np.arange(first, first + count)


# Released names.
Program = LinearProgram
