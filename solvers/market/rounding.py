"""From a relaxation to whole commitments and calls."""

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
"""A dive turns a unit on from this share. Too few units cost more than too many."""
PROXIMITY_WEIGHT = 0.2
"""What a bus pays for leaving its relaxed calls, as a share of the price."""


def dive(
    lp: RestrictedMaster | FullRelaxation, bounds: Floats, columns: Ints, small: float, deadline: float
) -> bool:
    """Make the [group, binary] columns whole, by fixing the surest open one of half the groups at a time.

    One a unit cannot break its minimum times. A step that costs more than `small` is tried again with all
    on, and a master's reserves and calls then answer the new prices. Once the time is up, all that are open
    are turned on.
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
        # A unit that is barely on may be all that prevents a shortage, or be kept from stopping by its ramp.
        if cost - before > small and not values.all() and cost_with(cells, values | True) > cost:
            cost_with(cells, values)
        if np.isinf(lp.objective) and np.isinf(cost_with(cells, values & False)):
            return False
        if isinstance(lp, RestrictedMaster) and lp.objective - before > small and not late:
            lp.improve(lp.duals)
            if not lp.solve(primal=True):
                return False


def round_calls(master: RestrictedMaster, pool: RowPool) -> Floats | None:
    """The master's solution with whole calls, which each bus chooses on its own at the master's prices.

    On prices alone all buses would crowd into the same hours, so each is also drawn to its relaxed calls.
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
    """The LP's solution, with a small MILP in place of each fractional part that only the balances tie in.

    At a site such a part is a feeder. It hardly moves the market's prices, so little is lost by fixing them.
    """
    program, rows, choices, cost = pool.program, pool.uncoupled, lp.values.copy(), lp.coupled_cost()
    ties = sparse.block_array([[None, rows.matrix], [rows.matrix.T, None]])
    of_row, of_column = np.split(connected_components(ties, directed=False)[1], [len(rows)])
    for part in np.unique(of_column[fractional_columns(program.whole, choices)]):
        own, rules = of_column == part, rows[of_row == part]
        ends = program.lower[own], program.upper[own]
        highs = load(cost[own], *ends, rules.matrix[:, own], rules.lower, rules.upper)
        # A hard part leaves half of the time to the others.
        answer, _ = branch(highs, program.whole[own], gap, max(deadline - perf_counter(), 0) / 2)
        if answer is None:
            return None
        choices[own] = answer
    return choices


def _round_by_lp(cost: Floats, lower: Floats, upper: Floats, rows: Rows, whole: Flags) -> Floats | None:
    """The rules of a call are tight, so an LP leaves few binaries open. They are fixed, the highest first."""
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
