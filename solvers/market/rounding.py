"""From a grid's relaxation to whole commitments and calls."""

from time import perf_counter

import numpy as np

from flexday.arrays import Flags, Floats, Ints, ratio
from flexday.solvers.highs import branch, load, run
from flexday.solvers.market.master import Master
from flexday.solvers.market.program import ABSENT, TOLERANCE, Program, Role, Rows
from flexday.solvers.market.relaxation import RowPool

ON_FROM = 0.4
"""A dive turns a unit on from this share. Too few units cost more than too many."""
PULL = 0.2
"""What a bus pays for leaving its relaxed calls, as a share of the price."""
CALL_GAP, CALL_NODES = 0.02, 200
"""A bus's MILP stops at this gap or count of nodes, neither of which depends on the clock."""


def dive(master: Master, program: Program, columns: Ints, deadline: float) -> bool:
    """Make the [unit, interval] commitments whole: fix each unit's surest open one, and solve again.

    One a unit cannot break its minimum times. Once the time is up, all that are open are turned on.
    """
    lower, upper = program.lower.copy(), program.upper.copy()
    while True:
        on = np.where(columns == ABSENT, 0, master.values[columns])
        fractional = (on > TOLERANCE) & (on < 1 - TOLERANCE)
        if not fractional.any():
            return True
        sureness = np.where(fractional, np.maximum(on / ON_FROM - 1, 1 - on / ON_FROM), -1)
        units = np.argsort(-sureness.max(axis=1), kind="stable")[: -(-fractional.any(axis=1).sum() // 2)]
        chosen = np.zeros_like(fractional)
        chosen[units, sureness[units].argmax(axis=1)] = True
        late = perf_counter() > deadline
        lower[columns[fractional if late else chosen & (on >= ON_FROM)]] = 1
        off = columns[chosen & (on < ON_FROM) & (not late)]
        upper[off] = 0
        master.bound_columns(lower, upper)
        if not master.solve():
            # A ramp can keep a unit from stopping, but never from staying on.
            lower[off] = upper[off] = 1
            master.bound_columns(lower, upper)
            if not master.solve():
                return False


def whole_calls(master: Master, pool: RowPool) -> Floats | None:
    """The master's solution with whole calls, which each bus chooses on its own at the master's prices.

    On prices alone all buses would crowd into the same hours, so each is also drawn to its relaxed calls.
    """
    program, rows = pool.program, pool.call_rules + pool.active + pool.waiting
    rows, choices, cost = rows[~rows.coupling], master.values.copy(), master.coupled_cost()
    used = ratio(master.values, program.upper, otherwise=0.0)
    cost += (program.role == Role.CALLED) * PULL * np.abs(program.cost - cost) * (1 - 2 * used)
    for owner in np.unique(program.owner[program.of_calls]):
        own = program.owner == owner
        rules = rows[rows.touching(own)]
        taken = rules.matrix @ (master.values * ~own)
        limits = Rows(rules.matrix[:, own], rules.lower - taken, rules.upper - taken, rules.coupling)
        answer = _rounded(cost[own], program.lower[own], program.upper[own], limits, program.whole[own])
        if answer is None:
            return None
        choices[own] = answer
    return choices


def _rounded(cost: Floats, lower: Floats, upper: Floats, rows: Rows, whole: Flags) -> Floats | None:
    """The rules of a call are tight, so the LP leaves few binaries open. Only those are branched on."""
    relaxed = load(cost, lower, upper, rows.matrix, rows.lower, rows.upper)
    if not run(relaxed):
        return None
    values = np.array(relaxed.getSolution().col_value)
    settled = whole & (np.abs(values - values.round()) < TOLERANCE)
    if (settled == whole).all():
        return values
    for held in (settled, np.zeros_like(settled)):
        bounds = (np.where(held, values.round(), end) for end in (lower, upper))
        highs = load(cost, *bounds, rows.matrix, rows.lower, rows.upper)
        highs.setOptionValue("mip_max_nodes", CALL_NODES)
        if (answer := branch(highs, whole, CALL_GAP)[0]) is not None:
            return answer
    return None
