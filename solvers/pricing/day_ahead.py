"""One feeder's day-ahead tariff, with its profit beside that of the flat price."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexday.arrays import Floats
from flexday.settings import Settings
from flexday.solvers.pricing.case import PricingCase, TariffOutcome
from flexday.solvers.pricing.planning import TariffPlan, margin_cost, plan_feeder
from flexday.solvers.report import SolveReport


@dataclass(frozen=True)
class TariffResult:
    """What is kept of one feeder's plan."""

    outcome: TariffOutcome
    tightening_kva: Floats
    report: SolveReport
    figures: dict[str, Any]
    """Columns of `tariff_profits`; none for a feeder without `price` customers."""


def price_feeder(settings: Settings, case: PricingCase) -> TariffResult:
    tariff, options, figures = settings.tariff, settings.solver, {}
    flat = np.full((case.classes, case.levers.intervals), float(tariff.flat_per_mwh))
    plan = plan_feeder(case, flat, tariff, options)
    if case.classes:
        figures = _figures(plan, plan.case.outcome(flat), margin_cost(plan, flat, tariff, options))
    return TariffResult(
        plan.solution.outcome, plan.case.circuit.tightening_kva, plan.solution.report, figures
    )


def _figures(plan: TariffPlan, flat: TariffOutcome, margins: float | None) -> dict[str, Any]:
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
