"""The relaxation of a grid's schedule by Dantzig-Wolfe decomposition.

Shifts tie a scenario's intervals together, which makes the plain LP twenty times slower than one with no
offers. So the master LP mixes a few whole-day proposals for each block, and leaves out the reserves and the
slack that nobody has wanted yet. A second LP, which falls apart by unit and block, answers the master's
prices. Its answer gives new proposals, the columns to add, and a bound on every plan.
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
    """Each unit and block on its own, under its own rows."""

    def __init__(self, program: Milp, rows: Rows) -> None:
        self._program = program
        self._free = ~program.of_calls & np.asarray(abs(rows.matrix).sum(axis=0) > 0)
        cost, lower, upper = (each[self._free] for each in (program.cost, program.lower, program.upper))
        self._highs = load(cost, lower, upper, rows.matrix[:, self._free], rows.lower, rows.upper)

    def answer(self, cost: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """The values of least cost; infinite for slack that would pay."""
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
    """After `solve`, `objective`, [column] `values` and [linking row] `duals` are those of its optimum.

    With no optimum, the objective is infinite.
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
        """[column, master column]"""
        self._source = np.zeros(0, dtype=np.int64)
        """[master column] The column that it is, or -1 - the part that proposed it."""
        self.objective, self.values, self.duals, self._convexity_duals = np.inf, program.lower, none, ones

    def start(self, deadline: float) -> bool:
        """Begin with the calls that pay on their own, which are usually none."""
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
        """`primal` suits a solve after new columns, which leave the last solution feasible."""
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
        """Add what answers these duals best, and return the Lagrangian bound within the present bounds."""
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
        """[column] The cost, less what the column is worth to the balances and branches."""
        rows = self._rows[self._linking]
        return np.asarray(self._program.cost - (self.duals * rows.coupling) @ rows.matrix)

    def adopt(self, values: Floats) -> None:
        """Add what the master needs to hold this solution."""
        self._add_proposals(values, np.ones(self._parts, dtype=bool))
        self._add_columns((self._leader < 0) | self._wanted(values))

    def bound_columns(self, lower: Floats, upper: Floats) -> None:
        """A proposal that leaves the bounds is shut out for as long as they stand."""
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
        """The rows that only the master can keep. Those of feeder limits have slack with no upper bound."""
        return rows.coupling | rows.touching(np.isinf(self._program.upper))

    def _wanted(self, values: Floats) -> Flags:
        return np.asarray((np.abs(values) > TOLERANCE)[self._leader] & (self._leader >= 0))

    def _add_columns(self, wanted: Flags) -> bool:
        """With the rows that they could break."""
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
    """[column] The column with which it joins the master, or -1 for one that is there from the start."""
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
