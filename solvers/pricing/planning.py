"""Pricing one feeder: solve, check the plan by AC power flow, and tighten the limits until they agree."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from flexday.arrays import Floats
from flexday.settings.market import Solver
from flexday.settings.pricing import Tariff
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.solvers.network.power_flow import linearisation_error_at_margin_kva
from flexday.solvers.pricing.case import PricingCase, TariffOutcome, TariffSolution
from flexday.solvers.pricing.rational import by_alternation, by_both, rational_prices
from flexday.solvers.pricing.trust_region import best_prices
from flexday.solvers.report import SolveReport

MAX_ROUNDS = 4
CUSHION = 1.02
"""Limits are tightened by a little more than AC found, since the next plan's losses will differ a little."""
NEAR_SHARE = 0.05
"""A limit with less headroom than this share of its margin may have influenced the prices."""


@dataclass(frozen=True)
class TariffPlan:
    """One feeder's tariff after the AC checks."""

    case: PricingCase
    """The case with its final loss tightening."""
    solution: TariffSolution
    rounds: int
    """The number of times that the tariff problem was solved."""


def plan_feeder(case: PricingCase, start: Floats, tariff: Tariff, options: Solver) -> TariffPlan:
    """Optimise the [class, interval] prices from `start`, allowing for the feeder's losses.

    The first round reserves headroom for the losses under `start`. Each later round does so for the losses
    under the previous round's prices.
    """
    started = perf_counter()
    deadline = started + options.time_limit_seconds
    case, _ = allow_for_losses(case, case.outcome(start), may_loosen=False)
    solution, rounds = solve(case, start, tariff, options.gap, deadline), 1
    while True:
        case, stands = allow_for_losses(case, solution.outcome, may_loosen=rounds == 1)
        if stands:
            break
        resumed = _resume(solution, start)
        again = None if rounds == MAX_ROUNDS else solve(case, resumed, tariff, options.gap, deadline)
        if again is None or again.report.status == "fallback":
            solution = replace(solution, outcome=case.outcome(solution.outcome.price_per_mwh))
            break
        solution, rounds = again, rounds + 1
    value = (solution.claim or solution.outcome).value
    report = replace(solution.report, objective=value, seconds=perf_counter() - started)
    return TariffPlan(case, replace(solution, report=report), rounds)


def solve(case: PricingCase, start: Floats, tariff: Tariff, gap: float, deadline: float) -> TariffSolution:
    """Solve once, by the method for `tariff.customer_model` and the number of customers."""
    if not (customers := len(case.class_of)):
        outcome = case.outcome(start)
        return TariffSolution(outcome, SolveReport("optimal", outcome.value, outcome.value, 0.0))
    if tariff.customer_model == "elastic":
        return best_prices(case, start, deadline)
    method = by_both if customers <= tariff.exact_customers else by_alternation
    return rational_prices(case, start, deadline, gap, method)


def allow_for_losses(
    case: PricingCase, outcome: TariffOutcome, *, may_loosen: bool
) -> tuple[PricingCase, bool]:
    """Tighten the case by the outcome's AC losses. Return it, and whether the outcome is still valid.

    The outcome is invalid if AC power flow violates a limit that the linear model held, or violates one by
    more than the linear model did. With `may_loosen`, it is also invalid if it was constrained by headroom
    reserved for losses that do not occur.
    """
    circuit, limits = case.circuit, case.circuit.limits
    if circuit.feeder is None:
        return case, True
    node_kw, node_kvar = case.node_load(outcome.shift_kw, outcome.remedy)
    found_kva = linearisation_error_at_margin_kva(
        circuit.feeder, circuit.source_pu, limits, node_kw, node_kvar, circuit.margin_kva
    )
    kept_kva = circuit.tightening_kva
    planned_kva = limits.worst(replace(circuit, load_kw=node_kw, load_kvar=node_kvar).excess_kva)

    missed = planned_kva + found_kva - kept_kva > np.maximum(planned_kva, 0) + TOLERANCE_KVA
    spare_kva = (kept_kva - CUSHION * found_kva) * may_loosen
    held_back = (spare_kva > (CUSHION - 1) * found_kva + TOLERANCE_KVA) & (planned_kva > -spare_kva)
    loosened = (spare_kva > 0) & held_back.any()
    tightening_kva = np.where((found_kva > kept_kva) | loosened, CUSHION * found_kva, kept_kva)
    tightened = replace(case, circuit=replace(circuit, tightening_kva=tightening_kva))
    return tightened, not (missed | held_back).any()


def margin_cost(plan: TariffPlan, start: Floats, tariff: Tariff, options: Solver) -> float | None:
    """The cost of the chance constraints: the gain in value without margins. None if time runs out."""
    case, solution = plan.case, plan.solution
    planned, plants = solution.claim or solution.outcome, case.levers.inverters
    near = (planned.excess_kva + NEAR_SHARE * case.circuit.margin_kva > 0) | (
        planned.remedy.shadow_per_mwh > 0
    )
    if not near.any() or not (case.circuit.margin_kva.any() or plants.margin_kw.any()):
        return 0.0
    circuit = replace(case.circuit, margin_kva=np.zeros_like(case.circuit.margin_kva))
    levers = replace(case.levers, inverters=replace(plants, margin_kw=np.zeros_like(plants.margin_kw)))
    deadline = perf_counter() + options.time_limit_seconds - solution.report.seconds
    bare = solve(
        replace(case, circuit=circuit, levers=levers), _resume(solution, start), tariff, options.gap, deadline
    )
    if bare.report.status in ("fallback", "stopped_early"):
        return None
    return max((bare.claim or bare.outcome).value - planned.value, 0.0)


def _resume(solution: TariffSolution, start: Floats) -> Floats:
    """The next solve's start: the last prices for the local search, and `start` for the rational model."""
    return start if solution.claim else solution.outcome.price_per_mwh


# Released names.
Plan = TariffPlan
