"""The solution method: relaxations give a lower bound, and rounding and branching give feasible plans.

docs/models/grid.md describes the steps.
"""

from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from flexday.arrays import Floats, Ints
from flexday.solvers.highs import branch, load
from flexday.solvers.market.master import RestrictedMaster
from flexday.solvers.market.milp import ABSENT, TOLERANCE, Role
from flexday.solvers.market.model import ScheduleModel
from flexday.solvers.market.relaxation import (
    FullRelaxation,
    LpSolution,
    RowPool,
    bounds_given_calls,
    economic_dispatch,
    solve_relaxed,
)
from flexday.solvers.market.rounding import dive, round_calls, round_components

ROUNDING = 1e-7
MASTER_ROUNDS = 30
MASTER_SHARE = 0.2
"""Column generation stops when the master is within this share of the gap of its bound."""
DIVE_SHARE = 0.1
"""A step of a dive that costs more than this share of the gap is tried again the other way."""
NODE_ROUNDS = 4
MAX_BRANCHINGS, BRANCHINGS_PER_DIVE = 8, 2
"""The effort is limited by counts, not by time, so that a result does not depend on the machine."""
DECOMPOSE_ABOVE_ROWS = 30_000
"""With more rows than this, the LP is slow enough to be worth decomposing."""
MAX_CALL_BINARIES = 20_000
"""With more than this, HiGHS takes too long on the full MILP, so the decomposition's plan is final."""


@dataclass(frozen=True)
class BranchNode:
    """A node of the branch-and-price tree. `bounds` is [lower and upper, column]."""

    bound: float
    bounds: Floats
    objective: float = np.inf
    values: Floats = field(default_factory=lambda: np.zeros(0))
    """The master's solution at this node, whose cost is `objective`."""


class Search:
    """Holds the incumbent (`best`) and the lower `bound`, which each public method tries to improve."""

    def __init__(self, model: ScheduleModel, gap: float, deadline: float, *, wants_plan: bool = True) -> None:
        """Each method does nothing once the gap is reached or the deadline has passed.

        With `wants_plan` false, a decomposed case stops at the bound of its relaxation.
        """
        self._wants_plan, self._decomposed = wants_plan, False
        self._model, self._gap, self._deadline, self._pool = model, gap, deadline, RowPool(model)
        self.best: LpSolution | None = None
        self.bound = -np.inf

    @property
    def solved(self) -> bool:
        return self.best is not None and self._within(self.best.objective, self.bound, self._gap)

    def relax(self) -> None:
        """Solve the LP relaxation, which is the optimum on a day without free binaries."""
        program = self._model.program
        if self._seconds_left and (
            point := solve_relaxed(self._pool, program.lower, program.upper, self._seconds_left)
        ):
            self.bound = point.objective
            if not (program.whole & (program.lower < program.upper)).any():
                self.best = point

    def round_parts(self) -> None:
        """Round a large site feeder by feeder. On all feeders together, HiGHS spends minutes on cuts."""
        if len(self._model.program.rows) <= DECOMPOSE_ABOVE_ROWS or not self._should_continue:
            return
        if (lp := FullRelaxation(self._pool)).solve(self._seconds_left):
            self.bound, self._decomposed = max(self.bound, lp.objective), True
            if self._wants_plan:
                self._try_incumbent(round_components(lp, self._pool, self._gap, self._deadline))

    def decompose(self, weight: Floats) -> None:
        """Solve a large relaxation by column generation, round it, and branch on a few commitments.

        `weight` is each [unit, interval] commitment's priority for branching.
        """
        program = self._model.program
        if len(program.rows) <= DECOMPOSE_ABOVE_ROWS or not self._seconds_left:
            return
        master, self._decomposed = RestrictedMaster(self._model, self._pool), True
        if not master.start(self._deadline):
            return
        root = self._generate_columns(
            master, BranchNode(-np.inf, np.array([program.lower, program.upper])), MASTER_ROUNDS
        )
        self.bound, nodes, closed = root.bound, [root], np.inf
        if not self._wants_plan:
            return
        self._round(master, root)
        columns = self._model.plan.day_ahead.units.on.columns
        for split in range(MAX_BRANCHINGS):
            if self.solved or not self._seconds_left or not nodes:
                break
            node = nodes.pop(int(np.argmin([each.bound for each in nodes])))
            on = np.where(columns == ABSENT, 0, node.values[columns])
            doubt = np.minimum(on, 1 - on) * weight
            if doubt.max(initial=0) < TOLERANCE:
                closed = min(closed, node.bound)
                continue
            for value in (0, 1):
                bounds = node.bounds.copy()
                bounds[:, columns.flat[doubt.argmax()]] = value
                nodes.append(self._generate_columns(master, BranchNode(node.bound, bounds), NODE_ROUNDS))
            self.bound = min(closed, *(each.bound for each in nodes))
            if split % BRANCHINGS_PER_DIVE == BRANCHINGS_PER_DIVE - 1 and not self.solved:
                self._round(master, min(nodes, key=lambda each: each.objective))

    def _generate_columns(self, master: RestrictedMaster, node: BranchNode, rounds: int) -> BranchNode:
        """Run pricing rounds until the master is near its bound, or the node can be pruned."""
        master.bound_columns(*node.bounds)
        if not master.solve():
            return replace(node, values=node.bounds[0])
        bound, steady = node.bound, master.duals
        for _ in range(rounds):
            # Dual smoothing: the duals oscillate, and their running mean gives better proposals.
            steady = (np.pad(steady, (0, len(master.duals) - len(steady))) + master.duals) / 2
            bound = max(bound, master.improve(steady))
            if self.best and self._within(self.best.objective, bound, self._gap):
                break
            if not master.solve(primal=True) or not self._seconds_left:
                break
            if self._within(master.objective, bound, MASTER_SHARE * self._gap):
                break
        return BranchNode(bound, node.bounds, master.objective, master.values)

    def _round(self, master: RestrictedMaster, node: BranchNode) -> None:
        """Dive on the commitments and round the calls. If that is costly, dive again around the calls."""
        if not self._dive(master, node):
            return
        plan, relaxed = self._try_incumbent(round_calls(master, self._pool)), master.objective
        if plan and not self._within(plan.objective, relaxed, self._gap / 2):
            master.adopt(plan.values)
            called = BranchNode(-np.inf, bounds_given_calls(self._pool, plan.values, node.bounds))
            if self._seconds_left and self._dive(master, self._generate_columns(master, called, NODE_ROUNDS)):
                self._try_incumbent(np.where(self._model.program.of_calls, plan.values, master.values))

    def _dive(self, master: RestrictedMaster, node: BranchNode) -> bool:
        small = DIVE_SHARE * self._gap * abs(node.objective)
        master.bound_columns(*node.bounds)
        return master.solve() and dive(master, node.bounds, self._commitments, small, self._deadline)

    def round_whole(self) -> None:
        """Dive in the full relaxation: commitments, then day-ahead calls, then each scenario's calls.

        Unlike `round_calls`, it sees when the buses' calls must be staggered to prevent a shortage.
        """
        if not (self._should_continue and (lp := FullRelaxation(self._pool)).solve(self._seconds_left)):
            return
        self.bound = max(self.bound, lp.objective)
        plan, program = self._model.plan, self._model.program
        calls, top_ups = plan.day_ahead.calls.on.columns, plan.real_time.calls.on.columns
        bounds, small = np.array([program.lower, program.upper]), DIVE_SHARE * self._gap * abs(lp.objective)
        # A small case's dive is short, and may give the only plan.
        deadline = self._deadline if self._decomposed else np.inf
        # Commitments get almost no tolerance: on a costly day, shed load would pass as a small cost.
        for columns, unseen in (
            (self._commitments, ROUNDING * abs(lp.objective)),
            (calls.reshape(1, -1), small),
            (top_ups.reshape(len(top_ups), -1), small),
        ):
            if self.solved or not dive(lp, bounds, columns, unseen, deadline):
                return
            whole = columns[columns != ABSENT]
            bounds[:, whole] = lp.values[whole].round()
        self._try_incumbent(lp.values)

    def branch(self) -> None:
        """Give HiGHS the full MILP, and repeat while its solution violates rows that were left out."""
        pool, program, known_rows = self._pool, self._model.program, -1
        while self._should_continue and len(pool.active) > known_rows:
            known_rows, rows = len(pool.active), pool.active + pool.call_rules
            highs = load(program.cost, program.lower, program.upper, rows.matrix, rows.lower, rows.upper)
            start = self.best.values if self.best else None
            values, bound = branch(highs, program.whole, self._gap, self._seconds_left, start)
            self.bound = max(self.bound, bound)
            if values is not None:
                pool.activate(values)
            self._try_incumbent(values)

    @property
    def _seconds_left(self) -> float:
        return max(self._deadline - perf_counter(), 0.0)

    @property
    def _should_continue(self) -> bool:
        """Whether the full model is still worth solving."""
        too_large = (self._model.program.role == Role.CALL).sum() > MAX_CALL_BINARIES
        stands = self._decomposed and (not self._wants_plan or (too_large and self.best is not None))
        return not (self.solved or stands) and self._seconds_left > 0

    @property
    def _commitments(self) -> Ints:
        """[unit or battery, interval] The columns of the commitment and charging binaries."""
        first = self._model.plan.day_ahead
        return np.vstack([first.units.on.columns, first.storage.charging.columns])

    @staticmethod
    def _within(objective: float, bound: float, gap: float) -> bool:
        return objective - bound <= max(gap, ROUNDING) * abs(objective) + ROUNDING

    def _try_incumbent(self, choices: Floats | None) -> LpSolution | None:
        """Dispatch these binaries, and keep the result if it is the cheapest so far."""
        point = None if choices is None else economic_dispatch(self._pool, choices)
        if point and (self.best is None or point.objective < self.best.objective):
            self.best = point
        return point


# Released names.
Node = BranchNode
