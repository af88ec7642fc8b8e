"""Pricing one feeder: solve, hold the plan against an AC power flow, and tighten until the two agree."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from flexday.arrays import Floats
from flexday.settings.market import Solver
from flexday.settings.pricing import Tariff
from flexday.solvers.network.ac import ac_flow, linear_flow, missed_kva
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.solvers.pricing.case import Outcome, PricingCase, Solution
from flexday.solvers.pricing.rational import by_alternation, exactly, rational_prices
from flexday.solvers.pricing.search import best_prices
from flexday.solvers.report import SolveReport

MAX_ROUNDS = 4
CUSHION = 1.02
"""Limits are tightened by a little more than AC found, since the next plan's losses will differ a little."""
NEAR_SHARE = 0.05
"""A limit with less room than this share of its margin may have shaped the prices."""


@dataclass(frozen=True)
class Plan:
    case: PricingCase
    """With the tightening that it ended on."""
    solution: Solution
    rounds: int


def plan_feeder(case: PricingCase, start: Floats, tariff: Tariff, options: Solver) -> Plan:
    """The first round allows for the losses under the prices `start`, and each later one for those found."""
    started = perf_counter()
    deadline = started + options.time_limit_seconds
    case = tightened(case, losses_kva(case, case.outcome(start)))
    solution, rounds = solve(case, start, tariff, options.gap, deadline), 1
    while True:
        found_kva = losses_kva(case, solution.outcome)
        missed, case = misses_a_breach(case, solution.outcome, found_kva), tightened(case, found_kva)
        if not missed:
            break
        again = (
            None
            if rounds == MAX_ROUNDS
            else solve(case, _resume(solution, start), tariff, options.gap, deadline)
        )
        if again is None or again.report.status == "fallback":
            solution = replace(solution, outcome=case.outcome(solution.outcome.price_per_mwh))
            break
        solution, rounds = again, rounds + 1
    report = replace(solution.report, seconds=perf_counter() - started)
    return Plan(case, replace(solution, report=report), rounds)


def solve(case: PricingCase, start: Floats, tariff: Tariff, gap: float, deadline: float) -> Solution:
    """By the method that suits the customers."""
    if not (customers := len(case.class_of)):
        outcome = case.outcome(start)
        return Solution(outcome, SolveReport("optimal", outcome.value, outcome.value, 0.0))
    if tariff.customer_model == "elastic":
        return best_prices(case, start, deadline)
    method = exactly if customers <= tariff.exact_customers else by_alternation
    return rational_prices(case, start, deadline, gap, method)


def losses_kva(case: PricingCase, outcome: Outcome) -> Floats:
    """[limit, interval] How much nearer an AC power flow puts each limit than the linear one does."""
    circuit = case.circuit
    if circuit.feeder is None:
        return circuit.tightening_kva
    state = (circuit.feeder, circuit.source_pu, *case.node_load(outcome.shift_kw, outcome.remedy))
    return missed_kva(circuit.limits, linear_flow(*state), ac_flow(*state))


def misses_a_breach(case: PricingCase, outcome: Outcome, found_kva: Floats) -> bool:
    """Whether AC breaks a limit that the plan took to hold, or by more than the plan took it to be broken."""
    node_kw, node_kvar = case.node_load(outcome.shift_kw, outcome.remedy)
    planned = replace(case.circuit, load_kw=node_kw, load_kvar=node_kvar)
    true_kva = replace(planned, tightening_kva=found_kva).excess_kva
    return bool((true_kva > np.maximum(planned.excess_kva, 0) + TOLERANCE_KVA).any())


def tightened(case: PricingCase, found_kva: Floats) -> PricingCase:
    before = case.circuit.tightening_kva
    tightening_kva = np.where(found_kva > before, CUSHION * found_kva, before)
    return replace(case, circuit=replace(case.circuit, tightening_kva=tightening_kva))


def margin_cost(plan: Plan, start: Floats, tariff: Tariff, options: Solver) -> float | None:
    """What a plan with no margins would be worth more, by the model's own account. None if time runs out."""
    case, solution = plan.case, plan.solution
    planned, plants = solution.claim or solution.outcome, case.levers.inverters
    near = (
        planned.excess_kva + NEAR_SHARE * case.circuit.margin_kva > 0
    ).any() or planned.remedy.shadow_per_mwh.any()
    if not near or not (case.circuit.margin_kva.any() or plants.margin_kw.any()):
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


def _resume(solution: Solution, start: Floats) -> Floats:
    """The search goes on from its last prices. The rational model is not local, and compares with `start`."""
    return start if solution.claim else solution.outcome.price_per_mwh
