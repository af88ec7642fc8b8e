"""Finding a whole-number plan, and a bound on how good any plan can be."""

from time import perf_counter

import numpy as np

from flexday.arrays import Floats
from flexday.solvers.highs import branch, load
from flexday.solvers.market.master import Master
from flexday.solvers.market.model import Model
from flexday.solvers.market.relaxation import Point, RowPool, dispatch, solve_relaxed
from flexday.solvers.market.rounding import dive, whole_calls

ROUNDING = 1e-7
MASTER_ROUNDS = 30
MASTER_SHARE = 1 / 3
"""The part of the gap that the master may stay above its bound."""
SMOOTHING = 0.5


class Search:
    def __init__(self, model: Model, gap: float, deadline: float) -> None:
        self._model, self._gap, self._deadline, self._pool = model, gap, deadline, RowPool(model)
        self.best: Point | None = None
        self.bound = -np.inf

    @property
    def solved(self) -> bool:
        return self.best is not None and self._within(self.best.objective, self._gap)

    def relax(self) -> None:
        """Solve the LP as it stands, which is all that a day without binaries needs."""
        program = self._model.program
        if self._seconds_left and (
            point := solve_relaxed(self._pool, program.lower, program.upper, self._seconds_left)
        ):
            self.bound = point.objective
            if not (program.whole & (program.lower < program.upper)).any():
                self.best = point

    def decompose(self) -> None:
        """Solve the relaxation by parts, and round it."""
        master = Master(self._model, self._pool)
        if not (self._seconds_left and master.start(self._deadline)):
            return
        steady = master.duals
        for _ in range(MASTER_ROUNDS):
            # A master's duals swing from round to round, and their running mean gives better proposals.
            steady = (
                SMOOTHING * np.pad(steady, (0, len(master.duals) - len(steady)))
                + (1 - SMOOTHING) * master.duals
            )
            self.bound = max(self.bound, master.improve(steady))
            if not master.solve(primal=True):
                return
            if self._within(master.objective, MASTER_SHARE * self._gap) or not self._seconds_left:
                break
        first = self._model.plan.day_ahead
        commitments = np.vstack([first.units.on.columns, first.storage.charging.columns])
        if dive(master, self._model.program, commitments, self._deadline):
            self._offer(whole_calls(master, self._pool))

    def branch(self) -> None:
        """The whole MILP, and again each time that its plan breaks rows which it did not have."""
        pool, program, known_rows = self._pool, self._model.program, -1
        while not self.solved and self._seconds_left and len(pool.active) > known_rows:
            known_rows, rows = len(pool.active), pool.active + pool.call_rules
            highs = load(program.cost, program.lower, program.upper, rows.matrix, rows.lower, rows.upper)
            start = self.best.values if self.best else None
            values, bound = branch(highs, program.whole, self._gap, self._seconds_left, start)
            self.bound = max(self.bound, bound)
            if values is not None:
                pool.activate(values)
            self._offer(values)

    @property
    def _seconds_left(self) -> float:
        return max(self._deadline - perf_counter(), 0.0)

    def _within(self, objective: float, gap: float) -> bool:
        return objective - self.bound <= max(gap, ROUNDING) * abs(objective) + ROUNDING

    def _offer(self, choices: Floats | None) -> None:
        point = None if choices is None else dispatch(self._pool, choices)
        if point and (self.best is None or point.objective < self.best.objective):
            self.best = point
