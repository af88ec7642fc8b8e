"""Interfaces to HiGHS, for Pyomo models and for arrays. None raises when a model has no solution."""

import math
from time import perf_counter
from typing import Any

import highspy
import numpy as np
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from scipy import sparse

from flexday.arrays import Flags, Floats
from flexday.settings.market import Solver
from flexday.solvers.report import SolveReport

Model = Any
"""A Pyomo ConcreteModel, whose components are attributes made at run time."""

THREADS = 1
"""HiGHS allows one value a process, and one thread makes results repeatable."""


def solve_model(model: Model, options: Solver) -> SolveReport:
    """Solve a Pyomo model, and load the solution into it unless the status is `fallback`."""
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


def silent_highs(**options: object) -> Any:
    """An empty HiGHS instance with these options, which prints nothing and uses one thread."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": THREADS, **options}.items():
        highs.setOptionValue(option, value)
    return highs


def load(cost: Floats, lower: Floats, upper: Floats, matrix: Any, floor: Floats, ceiling: Floats) -> Any:
    """A HiGHS instance that minimises cost·x for lower ≤ x ≤ upper and floor ≤ matrix·x ≤ ceiling."""
    highs = silent_highs()
    highs.addCols(len(cost), cost, lower, upper, 0, [], [], [])
    add_rows(highs, matrix, floor, ceiling)
    return highs


def add_rows(highs: Any, matrix: Any, floor: Floats, ceiling: Floats) -> None:
    """Add the constraints floor ≤ matrix·x ≤ ceiling."""
    rows = sparse.csr_array(matrix)
    highs.addRows(len(ceiling), floor, ceiling, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def run(highs: Any, seconds: float = np.inf) -> bool:
    """Solve, and return whether an optimum was found. `seconds` limits the sum of all its solves."""
    highs.setOptionValue("time_limit", float(seconds))
    highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def branch(
    highs: Any, whole: Flags, gap: float, seconds: float = np.inf, start: Floats | None = None
) -> tuple[Floats | None, float]:
    """Solve as a MILP in which the `whole` columns are integer. Return the incumbent and the dual bound."""
    columns = np.flatnonzero(whole)
    highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
    highs.setOptionValue("mip_rel_gap", gap)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start)), start)
    run(highs, seconds)
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return np.array(highs.getSolution().col_value) if found else None, info.mip_dual_bound


def use_simplex(highs: Any, *, primal: bool) -> None:
    """Choose primal or dual simplex for a warm start, with Devex pricing.

    From an old basis, setting up steepest-edge weights costs more time than they save.
    """
    highs.setOptionValue("simplex_strategy", 4 if primal else 1)
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
