"""Dantzig-Wolfe decomposition (column generation) of the unit commitment's LP relaxation.

Load shifting links a scenario's intervals, which makes the full LP twenty times slower than one without
offers. The restricted master therefore takes a convex combination of a few whole-day proposals for each
block, and leaves out reserve and slack variables until they are needed. The pricing subproblem, which
separates by unit and block, gives new proposals, the variables to add, and a Lagrangian lower bound.

A "column" is a variable of the full model, and a "master column" is a variable of the master.
"""

from time import perf_counter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flexday.arrays import Flags, Floats, Ints
from flexday.solvers.highs import add_rows, load, run, use_simplex
from flexday.solvers.market.milp import TOLERANCE, Milp, Role, Rows
from flexday.solvers.market.model import ScheduleModel
from flexday.solvers.market.relaxation import RowPool, solve_relaxed


class PricingSubproblem:
    """The LP of the rows that belong to one unit or block, without the linking rows."""

    def __init__(self, program: Milp, rows: Rows) -> None:
        self._program = program
        self._free = ~program.of_calls & np.asarray(abs(rows.matrix).sum(axis=0) > 0)
        cost, lower, upper = (each[self._free] for each in (program.cost, program.lower, program.upper))
        self._highs = load(cost, lower, upper, rows.matrix[:, self._free], rows.lower, rows.upper)

    def answer(self, cost: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """Minimise the reduced `cost` within the bounds; None if infeasible.

        An unbounded slack variable with a negative reduced cost comes back infinite.
        """
        values, free = np.where(cost < -TOLERANCE, upper, np.where(cost > TOLERANCE, lower, 0)), self._free
        values = np.where(self._program.of_calls, 0, values.clip(lower, upper))
        if count := int(free.sum()):
            self._highs.changeColsCost(count, np.arange(count), cost[free])
            self._highs.changeColsBounds(count, np.arange(count), lower[free], upper[free])
            if not run(self._highs):
                return None
            values[free] = self._highs.getSolution().col_value
        return values


class RestrictedMaster:
    """The master LP over the proposals and variables that have been generated so far.

    After `solve`, `objective`, the [column] `values` and the [linking row] `duals` are those of its optimum.
    With no optimum, the objective is infinite. A "part" is a set of call powers that their own rows connect,
    and has one convexity row.
    """

    def __init__(self, model: ScheduleModel, pool: RowPool) -> None:
        program = self._program = model.program
        self._pool, self._called, self._leader = pool, program.role == Role.CALLED, _leaders(model)
        self._direct = ~self._called & ~program.of_calls
        self._lower, self._upper = program.lower, program.upper
        rows = pool.active + pool.waiting
        own = rows[~self._link(rows)]
        self._pricing, self._unit_rows = PricingSubproblem(program, own), own[~own.touching(self._called)]
        matrix = abs(own.matrix[:, self._called])
        self._parts, self._part_of = connected_components(matrix.T @ matrix, directed=False)

        none, ones = np.zeros(0), np.ones(self._parts)
        self._highs = load(none, none, none, sparse.csr_array((self._parts, 0)), ones, ones)
        self._rows, self._linking = rows[np.zeros(len(rows), dtype=bool)], np.zeros(0, dtype=bool)
        self._expansion = sparse.csc_array((len(program.cost), 0))
        """[column, master column] Maps a solution of the master to one of the full model."""
        self._source = np.zeros(0, dtype=np.int64)
        """[master column] The index of its column, or for a proposal -1 minus the index of its part."""
        self.objective, self.values, self.duals, self._convexity_duals = np.inf, program.lower, none, ones

    def start(self, deadline: float) -> bool:
        """Build a feasible master from the calls that are profitable at zero duals, usually none."""
        program, called = self._program, self._called
        if (idle := self._pricing.answer(program.cost, program.lower, program.upper)) is None:
            return False
        lower, upper = (np.where(called, idle, end) for end in (program.lower, program.upper))
        if (first := solve_relaxed(self._pool, lower, upper, max(deadline - perf_counter(), 0))) is None:
            return False
        self._add_rows(self._pool.active[self._link(self._pool.active)], linking=True)
        self.adopt(first.values)
        return self.solve()

    def solve(self, *, primal: bool = False) -> bool:
        """Solve, adding violated lazy rows until there are none. Returns whether there is an optimum.

        `primal` selects the primal simplex, which suits a solve after new columns: the basis stays feasible.
        """
        use_simplex(self._highs, primal=primal)
        while run(self._highs) or (self._add_columns(self._direct) and run(self._highs)):
            solution = self._highs.getSolution()
            values = self._expansion @ np.array(solution.col_value)
            if not len(new := self._pool.activate(values)):
                self.objective, self.values = float(self._program.cost @ values), values
                self._convexity_duals, duals = np.split(np.array(solution.row_dual), [self._parts])
                self.duals = np.where(np.abs(duals) < 1e-9, 0, duals)[self._linking]
                return True
            self._add_rows(new, linking=True)
            use_simplex(self._highs, primal=False)
        self.objective = np.inf
        return False

    def improve(self, duals: Floats) -> float:
        """Run one pricing round at these duals, add its columns, and return the Lagrangian bound."""
        program, rows = self._program, self._rows[self._linking]
        cost = program.cost - duals @ rows.matrix
        if (values := self._pricing.answer(cost, self._lower, self._upper)) is None:
            return -np.inf
        now = (program.cost - self.duals @ rows.matrix)[self._called] * values[self._called]
        cheaper = np.bincount(self._part_of, now, self._parts) < self._convexity_duals - TOLERANCE
        self._add_proposals(values, cheaper)
        self._add_columns(self._wanted(values))
        used, pushing, pulling = values != 0, duals > 0, duals < 0
        return float(
            cost[used] @ values[used]
            + duals[pushing] @ rows.lower[pushing]
            + duals[pulling] @ rows.upper[pulling]
        )

    def coupled_cost(self) -> Floats:
        """[column] The cost, reduced by the duals of the coupling rows (balances, branch limits, CVaR)."""
        rows = self._rows[self._linking]
        return np.asarray(self._program.cost - (self.duals * rows.coupling) @ rows.matrix)

    def adopt(self, values: Floats) -> None:
        """Add the proposals and variables that the master needs to represent this solution."""
        self._add_proposals(values, np.ones(self._parts, dtype=bool))
        self._add_columns((self._leader < 0) | self._wanted(values))

    def bound_columns(self, lower: Floats, upper: Floats) -> None:
        """Set the full model's variable bounds. A proposal that violates them is fixed at zero meanwhile."""
        self._lower, self._upper, direct = lower, upper, self._source >= 0
        found = self._expansion.tocoo()
        beyond = (found.data > upper[found.row] + TOLERANCE) | (found.data < lower[found.row] - TOLERANCE)
        needed = self._called & (lower > TOLERANCE)
        lacking = np.bincount(self._part_of, needed[self._called], self._parts)[-1 - self._source[~direct]]
        lacking = lacking - np.bincount(found.col, needed[found.row], len(direct))[~direct]
        floor, ceiling = np.where(direct, lower[self._source], 0), upper[self._source]
        faults = np.bincount(found.col, beyond, len(direct))[~direct] + lacking
        ceiling[~direct] = np.where(faults > 0, 0, np.inf)
        self._highs.changeColsBounds(len(direct), np.arange(len(direct)), floor, ceiling)

    def _link(self, rows: Rows) -> Flags:
        """Flag the linking rows: the coupling rows, and those with unbounded slack, as feeder limits are."""
        return rows.coupling | rows.touching(np.isinf(self._program.upper))

    def _wanted(self, values: Floats) -> Flags:
        return np.asarray((np.abs(values) > TOLERANCE)[self._leader] & (self._leader >= 0))

    def _add_columns(self, wanted: Flags) -> bool:
        """Add the wanted variables and the unit rows that they could violate. False if none is new."""
        present = np.zeros_like(wanted)
        present[self._source[self._source >= 0]] = True
        if not len(new := np.flatnonzero(wanted & self._direct & ~present)):
            return False
        meaning = sparse.eye_array(len(wanted), format="csc")[:, new]
        self._add(meaning, sparse.csc_array((self._parts, len(new))), self._lower[new], self._upper[new], new)
        present[new] = True
        needed = self._unit_rows.can_break(
            self._program.lower * present, np.where(present, self._program.upper, 0)
        )
        self._add_rows(self._unit_rows[needed], linking=False)
        self._unit_rows = self._unit_rows[~needed]
        return True

    def _add_proposals(self, values: Floats, parts: Flags) -> None:
        places, count = (np.flatnonzero(self._called), self._part_of), int(parts.sum())
        meaning = sparse.csc_array((values[self._called], places), (len(values), self._parts))[:, parts]
        meaning.eliminate_zeros()
        mixing = sparse.eye_array(self._parts, format="csc")[:, parts]
        self._add(meaning, mixing, np.zeros(count), np.full(count, np.inf), -1 - np.flatnonzero(parts))

    def _add(
        self, meaning: sparse.csc_array, mixing: sparse.csc_array, lower: Floats, upper: Floats, source: Ints
    ) -> None:
        new = sparse.vstack([mixing, self._rows.matrix @ meaning], format="csc")
        cost = self._program.cost @ meaning
        self._highs.addCols(len(source), cost, lower, upper, new.nnz, new.indptr[:-1], new.indices, new.data)
        self._expansion = sparse.hstack([self._expansion, meaning], format="csc")
        self._source = np.append(self._source, source)

    def _add_rows(self, rows: Rows, *, linking: bool) -> None:
        add_rows(self._highs, rows.matrix @ self._expansion, rows.lower, rows.upper)
        self._rows, self._linking = self._rows + rows, np.append(self._linking, np.full(len(rows), linking))


def _leaders(model: ScheduleModel) -> Ints:
    """[column] The column whose use brings this one into the master; -1 if it is there from the start."""
    held, later = model.plan.day_ahead.units, model.plan.real_time
    leader = np.full(len(model.program.cost), -1)
    slack = [
        each for stage in (model.plan.slack, later.slack) for each in (stage.shortfall_mw, stage.surplus_mw)
    ]
    pairs = [(each, each) for each in (held.up_mw, held.down_mw, *slack)]
    for follower, first in (*pairs, (later.up_mw, held.up_mw), (later.down_mw, held.down_mw)):
        leading = np.broadcast_to(first.columns, follower.shape)
        leader[follower.columns[follower.exists]] = leading[follower.exists]
    return leader


# Released names.
Pricing = PricingSubproblem
Master = RestrictedMaster
