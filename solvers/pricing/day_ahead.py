"""One feeder's day-ahead tariff, with its profit beside that of the flat price."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.reshape import Tables, concat_tables
from flexday.settings import Settings
from flexday.solvers.pricing.case import PricingCase, TariffOutcome
from flexday.solvers.pricing.inputs import TariffInputs
from flexday.solvers.pricing.planning import TariffPlan, margin_cost, plan_feeder
from flexday.solvers.report import SolveReport


@dataclass(frozen=True)
class TariffResult:
    """The part of a feeder's tariff plan that is stored, small enough to return from a worker."""

    outcome: TariffOutcome
    tightening_kva: Floats
    report: SolveReport
    profits: dict[str, Any]
    """Columns of `tariff_profits`; none for a feeder without `price` customers."""


def price_feeder(settings: Settings, case: PricingCase) -> TariffResult:
    """Optimise one feeder's prices, and compare them with the flat price and with a plan without margins."""
    tariff, options, profits = settings.tariff, settings.solver, {}
    flat = np.full((case.classes, case.levers.intervals), float(tariff.flat_per_mwh))
    plan = plan_feeder(case, flat, tariff, options)
    if case.classes:
        profits = _profit_columns(plan, plan.case.outcome(flat), margin_cost(plan, flat, tariff, options))
    return TariffResult(
        plan.solution.outcome, plan.case.circuit.tightening_kva, plan.solution.report, profits
    )


def tariff_tables(day: Day, feeders: Sequence[TariffInputs], results: Sequence[TariffResult]) -> Tables:
    """The rows of `tariffs`, `set_points`, `tightenings` and `tariff_profits`, for all feeders."""
    parts, profits = [], []
    for feeder, result in zip(feeders, results, strict=True):
        outcome, feeder_day = result.outcome, feeder.feeder_day
        parts.append(feeder.rows(day, outcome.price_per_mwh, outcome.remedy, result.tightening_kva))
        if result.profits:
            profits.append({"feeder": feeder_day.name, "margins": feeder_day.margins, **result.profits})
    return {**concat_tables(parts), "tariff_profits": pl.DataFrame(profits, infer_schema_length=None)}


def roster_shift_kw(
    usual_kw: Floats, feeders: Sequence[TariffInputs], results: Sequence[TariffResult]
) -> Floats:
    """[meter, interval] The shift of every meter in the roster; zero for those without a dynamic tariff."""
    shift_kw = np.zeros_like(usual_kw)
    for feeder, result in zip(feeders, results, strict=True):
        shift_kw[feeder.priced] = result.outcome.shift_kw
    return shift_kw


def _profit_columns(plan: TariffPlan, flat: TariffOutcome, margins: float | None) -> dict[str, Any]:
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
