"""The two ways into HiGHS. Neither raises when a model has no solution."""

import math
from time import perf_counter
from typing import Any

import highspy
import numpy as np
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from scipy import sparse

from flexday.arrays import Floats
from flexday.settings.market import Solver
from flexday.solvers.report import SolveReport

Model = Any
"""A Pyomo ConcreteModel, whose components are attributes made at run time."""

THREADS = 1
"""HiGHS allows one value a process, and one thread makes results repeatable."""


def solve_model(model: Model, options: Solver) -> SolveReport:
    """Solve, and load the solution into the model unless the status is `fallback`."""
    started = perf_counter()
    result = Highs().solve(
        model,
        time_limit=options.time_limit_seconds,
        rel_gap=options.gap,
        threads=THREADS,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if result.incumbent_objective is None:
        return SolveReport("fallback", None, None, perf_counter() - started)
    result.solution_loader.load_vars()
    solved = result.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    bound = result.objective_bound
    return SolveReport(
        "optimal" if solved else "stopped_early",
        result.incumbent_objective,
        bound if bound is not None and math.isfinite(bound) else None,
        perf_counter() - started,
    )


def minimise(cost: Floats, matrix: Any, ceiling: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """The bounded x of least cost·x with matrix·x ≤ ceiling. For LPs too small to repay Pyomo's build."""
    rows = sparse.csr_array(matrix)
    highs = highspy.Highs()
    for option, value in (("output_flag", False), ("threads", THREADS), ("presolve", "off")):
        highs.setOptionValue(option, value)
    highs.addCols(len(cost), cost, lower, upper, 0, [], [], [])
    floor = np.full(len(ceiling), -np.inf)
    highs.addRows(len(ceiling), floor, ceiling, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value) if solved else None
