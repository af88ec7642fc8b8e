"""Primal heuristics that turn a solution of the LP relaxation into integral commitments and calls."""

from time import perf_counter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flexday.arrays import Flags, Floats, Ints, ratio
from flexday.solvers.highs import branch, load, run, use_simplex
from flexday.solvers.market.master import RestrictedMaster
from flexday.solvers.market.milp import ABSENT, TOLERANCE, Role, Rows, fractional_columns
from flexday.solvers.market.relaxation import FullRelaxation, RowPool

COMMIT_THRESHOLD = 0.4
"""A dive rounds a binary up from this value. It is under a half, since too few units cost more."""
PROXIMITY_WEIGHT = 0.2
"""A bus's penalty for departing from its relaxed calls, as a share of the price."""


def dive(
    lp: RestrictedMaster | FullRelaxation, bounds: Floats, columns: Ints, small: float, deadline: float
) -> bool:
    """Fix the [group, binary] `columns` step by step, re-solving the LP. Returns whether it succeeded.

    Each step takes half of the groups that are still fractional, and fixes the binary that is farthest from
    the threshold in each. Fixing one binary of a unit at a time cannot violate its minimum times. A step that
    raises the cost by more than `small` is tried again with all its binaries on, and a master then gets a
    pricing round. After the deadline, all fractional binaries are set to one.
    """
    lower, upper = bounds.copy()

    def cost_with(cells: Ints, values: Flags) -> float:
        lower[cells] = upper[cells] = values
        lp.bound_columns(lower, upper)
        lp.solve()
        return lp.objective

    while True:
        on, before = np.where(columns == ABSENT, 0, lp.values[columns]), lp.objective
        if not (fractional := (on > TOLERANCE) & (on < 1 - TOLERANCE)).any():
            return True
        sureness = np.abs(on - COMMIT_THRESHOLD) / np.where(
            on < COMMIT_THRESHOLD, COMMIT_THRESHOLD, 1 - COMMIT_THRESHOLD
        )
        sureness[~fractional] = -1
        groups = np.argsort(-sureness.max(axis=1), kind="stable")[: (fractional.any(axis=1).sum() + 1) // 2]
        chosen, late = (groups, sureness[groups].argmax(axis=1)), perf_counter() > deadline
        cells = columns[fractional if late else chosen]
        values = np.ones(len(cells), dtype=bool) if late else on[chosen] >= COMMIT_THRESHOLD
        cost = cost_with(cells, values)
        # A unit with a small fraction may be all that prevents a shortage, or its ramp may keep it on.
        if cost - before > small and not values.all() and cost_with(cells, values | True) > cost:
            cost_with(cells, values)
        if np.isinf(lp.objective) and np.isinf(cost_with(cells, values & False)):
            return False
        if isinstance(lp, RestrictedMaster) and lp.objective - before > small and not late:
            lp.improve(lp.duals)
            if not lp.solve(primal=True):
                return False


def round_calls(master: RestrictedMaster, pool: RowPool) -> Floats | None:
    """Round the master's calls bus by bus, at the master's duals; None if a bus has no solution.

    On prices alone all buses would choose the same hours, so a proximity term keeps each near its relaxed
    calls.
    """
    program, rows, choices, cost = pool.program, pool.uncoupled, master.values.copy(), master.coupled_cost()
    used = ratio(master.values, program.upper, otherwise=0.0)
    cost += (program.role == Role.CALLED) * PROXIMITY_WEIGHT * np.abs(program.cost - cost) * (1 - 2 * used)
    for owner in np.unique(program.owner[program.of_calls]):
        own = program.owner == owner
        rules = rows[rows.touching(own)]
        taken = rules.matrix @ (master.values * ~own)
        limits = Rows(rules.matrix[:, own], rules.lower - taken, rules.upper - taken, rules.coupling)
        answer = _round_by_lp(cost[own], program.lower[own], program.upper[own], limits, program.whole[own])
        if answer is None:
            return None
        choices[own] = answer
    return choices


def round_components(lp: FullRelaxation, pool: RowPool, gap: float, deadline: float) -> Floats | None:
    """Round the LP's solution by a small MILP for each fractional component, at the LP's duals.

    A component is a set of variables that only the coupling rows link to the rest. At a site it is a feeder,
    which hardly moves the market's prices, so little is lost by fixing them.
    """
    program, rows, choices, cost = pool.program, pool.uncoupled, lp.values.copy(), lp.coupled_cost()
    ties = sparse.block_array([[None, rows.matrix], [rows.matrix.T, None]])
    of_row, of_column = np.split(connected_components(ties, directed=False)[1], [len(rows)])
    for part in np.unique(of_column[fractional_columns(program.whole, choices)]):
        own, rules = of_column == part, rows[of_row == part]
        ends = program.lower[own], program.upper[own]
        highs = load(cost[own], *ends, rules.matrix[:, own], rules.lower, rules.upper)
        # A hard component leaves half of the remaining time to the others.
        answer, _ = branch(highs, program.whole[own], gap, max(deadline - perf_counter(), 0) / 2)
        if answer is None:
            return None
        choices[own] = answer
    return choices


def _round_by_lp(cost: Floats, lower: Floats, upper: Floats, rows: Rows, whole: Flags) -> Floats | None:
    """Fix fractional binaries one at a time, largest first, and solve the MILP if that fails.

    The formulation of calls is tight, so the LP leaves few binaries fractional.
    """
    highs = load(cost, lower, upper, rows.matrix, rows.lower, rows.upper)
    solved = run(highs)
    use_simplex(highs, primal=False)
    while solved:
        values = np.array(highs.getSolution().col_value)
        if not (fractional := fractional_columns(whole, values)).any():
            return values
        column = int((values * fractional).argmax())
        for value in (1, 0) if values[column] >= 0.5 else (0, 1):
            highs.changeColBounds(column, value, value)
            if solved := run(highs):
                break
    return branch(load(cost, lower, upper, rows.matrix, rows.lower, rows.upper), whole, gap=0.01)[0]


# Released names.
whole_calls = round_calls
whole_parts = round_components
