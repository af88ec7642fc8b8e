"""Setting each feeder's class tariffs and inverter set points."""

from typing import Any

import numpy as np
import polars as pl

from flexday.solvers.pricing.case import Outcome
from flexday.solvers.pricing.planning import Plan, margin_cost, plan_feeder
from flexday.steps.outlook import read_outlook
from flexday.steps.pricing.committed import Committed
from flexday.steps.pricing.problems import feeder_problems, joined, read_terms
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import to_rows


def tariffs(task: Task) -> Result:
    """Price each class and set each inverter, within the price rules and the feeder's chance constraints."""
    tariff, options = task.settings.tariff, task.settings.solver
    with task.reading() as view:
        outlook = read_outlook(task, view)
        terms = read_terms(task, view, outlook)

    usual_kw = outlook.envelopes.usual_kw
    shift_kw, parts, profits, runs = np.zeros_like(usual_kw), [], [], []
    for problem in feeder_problems(task, outlook, terms, Committed()):
        flat = np.full((len(problem.class_ids), len(task.day)), float(tariff.flat_per_mwh))
        plan = plan_feeder(problem.case, flat, tariff, options)
        outcome, feeder = plan.solution.outcome, problem.network.name
        shift_kw[problem.priced] = outcome.shift_kw
        parts.append(
            problem.rows(task, outcome.price_per_mwh, outcome.remedy, plan.case.circuit.tightening_kva)
        )
        if len(problem.priced):
            figures = _figures(plan, plan.case.outcome(flat), margin_cost(plan, flat, tariff, options))
            profits.append({"feeder": feeder, "margins": problem.network.margins, **figures})
            runs.append(
                task.log_solve("tariff", feeder, plan.solution.report, **problem.parameters(task), **figures)
            )

    tables = {
        **joined(parts),
        "tariff_profits": pl.DataFrame(profits, infer_schema_length=None),
        "planned_load": to_rows(
            outlook.roster.select("meter_id"), task.day, load_kw=usual_kw + shift_kw, shift_kw=shift_kw
        ),
        "solver_runs": pl.DataFrame(runs, infer_schema_length=None),
    }
    facts = {
        "profit_over_flat": float(sum(row["profit"] - row["flat_profit"] for row in profits)),
        "remedies_saved": float(sum(row["flat_remedy_cost"] - row["remedy_cost"] for row in profits)),
        "shifted_kwh": float(np.maximum(shift_kw, 0).sum() * task.day.interval_hours),
    }
    return Result(tables, facts)


def _figures(plan: Plan, flat: Outcome, margins: float | None) -> dict[str, Any]:
    solution = plan.solution
    return {
        "profit": solution.outcome.profit,
        "flat_profit": flat.profit,
        "remedy_cost": solution.outcome.profit - solution.outcome.value,
        "flat_remedy_cost": flat.profit - flat.value,
        "margin_cost": margins,
        "claimed_profit": solution.claim and solution.claim.profit,
        "tied_profit": solution.tied and solution.tied.profit,
        "ac_rounds": plan.rounds,
    }
