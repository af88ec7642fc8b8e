"""Setting each feeder's class tariffs and inverter set points."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.settings import Settings
from flexday.solvers.pricing.case import Outcome, PricingCase
from flexday.solvers.pricing.planning import Plan, margin_cost, plan_feeder
from flexday.solvers.report import SolveReport
from flexday.steps.outlook import read_outlook
from flexday.steps.pricing.committed import Committed
from flexday.steps.pricing.problems import feeder_problems, joined, read_terms
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import to_rows


@dataclass(frozen=True)
class Priced:
    """What is kept of one feeder's plan."""

    outcome: Outcome
    tightening_kva: Floats
    report: SolveReport
    figures: dict[str, Any]
    """Columns of `tariff_profits`; none for a feeder without `price` customers."""


def tariffs(task: Task) -> Result:
    """Price each class and set each inverter, within the price rules and the feeder's chance constraints."""
    with task.reading() as view:
        outlook = read_outlook(task, view)
        terms = read_terms(task, view, outlook)

    usual_kw = outlook.envelopes.usual_kw
    shift_kw, parts, profits, runs = np.zeros_like(usual_kw), [], [], []
    problems = feeder_problems(task, outlook, terms, Committed())
    plans = task.site.workers.map(partial(_price_feeder, task.settings), [each.case for each in problems])
    for problem, plan in zip(problems, plans, strict=True):
        outcome, feeder, figures = plan.outcome, problem.network.name, plan.figures
        shift_kw[problem.priced] = outcome.shift_kw
        parts.append(problem.rows(task, outcome.price_per_mwh, outcome.remedy, plan.tightening_kva))
        if figures:
            profits.append({"feeder": feeder, "margins": problem.network.margins, **figures})
            runs.append(task.log_solve("tariff", feeder, plan.report, **problem.parameters(task), **figures))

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


def _price_feeder(settings: Settings, case: PricingCase) -> Priced:
    tariff, options, figures = settings.tariff, settings.solver, {}
    flat = np.full((case.classes, case.levers.intervals), float(tariff.flat_per_mwh))
    plan = plan_feeder(case, flat, tariff, options)
    if case.classes:
        figures = _figures(plan, plan.case.outcome(flat), margin_cost(plan, flat, tariff, options))
    return Priced(plan.solution.outcome, plan.case.circuit.tightening_kva, plan.solution.report, figures)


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
