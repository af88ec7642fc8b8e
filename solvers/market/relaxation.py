"""LP relaxations of the unit commitment, with lazy rows and branch limits added when violated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexday.arrays import Floats
from flexday.solvers.highs import add_rows, load, run, use_simplex
from flexday.solvers.market.milp import Rows
from flexday.solvers.market.model import ScheduleModel


@dataclass(frozen=True)
class LpSolution:
    """An LP's optimum. Vectors are [column]."""

    objective: float
    values: Floats
    reduced_cost: Floats


class RowPool:
    """The program's constraints, sorted for row generation.

    `call_rules` are the rows with binaries of calls, `active` the other rows in use, and `waiting` the lazy
    rows that no solution has violated yet.
    """

    def __init__(self, model: ScheduleModel) -> None:
        program = self.program = model.program
        of_calls = program.rows.touching(program.of_calls)
        self.call_rules, self.active = program.rows[of_calls], program.rows[~of_calls]
        self.waiting = program.lazy
        self._injections = model.injections
        self._limited = np.zeros_like(model.injections.overloaded(program.cost))

    @property
    def uncoupled(self) -> Rows:
        """All rows, active or not, except the coupling rows."""
        rows = self.call_rules + self.active + self.waiting
        return rows[~rows.coupling]

    def activate(self, values: Floats) -> Rows:
        """Activate and return the lazy rows and branch limits that these values violate."""
        broken = self.waiting.broken_by(values)
        overloaded = self._injections.overloaded(values) & ~self._limited
        new = self.waiting[broken] + self._injections.branch_limits(overloaded)
        if len(new):
            self.active, self.waiting = self.active + new, self.waiting[~broken]
            self._limited |= overloaded
        return new


class FullRelaxation:
    """The LP relaxation with every row, those of calls included. With no optimum, `objective` is infinite."""

    def __init__(self, pool: RowPool) -> None:
        program, rows = pool.program, pool.active + pool.call_rules
        self._pool, self._rows, self._binaries = pool, rows, np.flatnonzero(program.whole)
        self._highs = load(program.cost, program.lower, program.upper, rows.matrix, rows.lower, rows.upper)
        self.objective, self.values = np.inf, program.lower

    def bound_columns(self, lower: Floats, upper: Floats) -> None:
        binaries = self._binaries
        self._highs.changeColsBounds(len(binaries), binaries, lower[binaries], upper[binaries])

    def solve(self, seconds: float = np.inf) -> bool:
        while run(self._highs, seconds):
            use_simplex(self._highs, primal=False)
            self.objective = self._highs.getObjectiveValue()
            self.values = np.array(self._highs.getSolution().col_value)
            if not len(new := self._pool.activate(self.values)):
                return True
            add_rows(self._highs, new.matrix, new.lower, new.upper)
            self._rows += new
        self.objective = np.inf
        return False

    def coupled_cost(self) -> Floats:
        """[column] The cost, reduced by the duals of the coupling rows (balances, branch limits, CVaR)."""
        duals = np.array(self._highs.getSolution().row_dual) * self._rows.coupling
        return np.asarray(self._pool.program.cost - duals @ self._rows.matrix)


def solve_relaxed(pool: RowPool, lower: Floats, upper: Floats, seconds: float = np.inf) -> LpSolution | None:
    """Solve the LP without the binaries of calls and their rows; None if infeasible or out of time."""
    program, rows = pool.program, pool.active[pool.active.coupling | pool.active.can_break(lower, upper)]
    free = ~program.of_calls & (lower < upper)
    values = np.where(free, 0, lower)

    def narrowed(rows: Rows) -> tuple[Any, Floats, Floats]:
        taken = rows.matrix @ (values * ~free)
        return rows.matrix[:, free], rows.lower - taken, rows.upper - taken

    highs = load(program.cost[free], lower[free], upper[free], *narrowed(rows))
    while run(highs, seconds):
        solution = highs.getSolution()
        values[free] = solution.col_value
        if not len(new := pool.activate(values)):
            reduced_cost = program.cost - np.array(solution.row_dual) @ rows.matrix
            return LpSolution(float(program.cost @ values), values, reduced_cost)
        rows += new
        add_rows(highs, *narrowed(new))
        use_simplex(highs, primal=False)
    return None


def economic_dispatch(pool: RowPool, choices: Floats) -> LpSolution | None:
    """Solve for the continuous variables, with the binaries fixed as in `choices`."""
    program = pool.program
    ends = program.lower, program.upper
    bounds = np.where(program.whole, choices.round().clip(*ends), np.array(ends))
    return solve_relaxed(pool, *bounds_given_calls(pool, choices, bounds))


def bounds_given_calls(pool: RowPool, choices: Floats, bounds: Floats) -> Floats:
    """[lower and upper, column] The bounds once the binaries of calls are fixed as in `choices`.

    Each row of a call then has at most one free variable, so it becomes a bound on that variable.
    """
    program, rules = pool.program, pool.call_rules
    lower, upper = np.where(program.of_calls, choices.round().clip(*bounds), bounds)
    amounts = rules.matrix.multiply(~program.of_calls & (lower < upper)).tocoo()
    amounts.eliminate_zeros()
    taken = rules.matrix @ np.where(program.of_calls, lower, 0)
    floor, ceiling = np.sort(
        [(end - taken)[amounts.row] / amounts.data for end in (rules.lower, rules.upper)], axis=0
    )
    np.maximum.at(lower, amounts.col, floor)
    np.minimum.at(upper, amounts.col, ceiling)
    return np.array([lower, np.maximum(upper, lower)])


# Released names.
Point = LpSolution
WholeLp = FullRelaxation
dispatch = economic_dispatch
under_calls = bounds_given_calls
