"""Tariffs for elastic customers, by sequential linear programming in a trust region.

Each step is evaluated with the customers' exact response, and accepted only if it gains. The search ends at a
local optimum that is never worse than its start. `value_bound` bounds the global optimum.
"""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from flexday.arrays import Flags, Floats
from flexday.solvers.network.corrective_actions import ROUNDING_KVA, LimitRows, LoadSensitivities, cost_floor
from flexday.solvers.pricing.case import PricingCase, TariffOutcome, TariffSolution
from flexday.solvers.pricing.rules import PRICE_TICK
from flexday.solvers.program import LinearProgram
from flexday.solvers.report import SolveReport, Status

MAX_STEPS = 200
LEAST_GAIN_SHARE = 1e-5
"""The search stops when the predicted gain is below this share of sales plus corrective-action cost."""


@dataclass(frozen=True)
class PriceSensitivities:
    """The derivatives of the profit and of the nodal loads with respect to each price."""

    profit: Floats
    """[class, interval] In price per MWh times kW."""
    node_kw: Floats
    """[interval, node, price], with the prices flattened from [class, interval]."""
    node_kvar: Floats


@dataclass(frozen=True)
class TrustRegionStep:
    """The solution of one trust-region LP."""

    change_per_mwh: Floats
    promised: float
    """The gain in value that the linear model predicts."""
    shadow_per_mwh: Floats
    """[row, interval] Shadow prices. The next LP starts with the rows for which they are positive."""


def best_prices(case: PricingCase, start: Floats, deadline: float) -> TariffSolution:
    """Improve on the [class, interval] prices `start`, which must satisfy the price rules."""
    started = perf_counter()
    first = best = case.outcome(start)
    at_stake = np.abs(start * case.class_usual_kw).sum() * case.mwh_per_kw + abs(first.profit - first.value)
    radius, slopes = (case.rules.max_per_mwh - case.rules.min_per_mwh) / 4, slopes_at(case, best)
    status: Status = "stopped_early"
    shadow_per_mwh = first.remedy.shadow_per_mwh
    for _ in range(MAX_STEPS):
        if not (step := best_step(case, best, slopes, radius, shadow_per_mwh > 0, deadline)):
            break
        shadow_per_mwh = step.shadow_per_mwh
        if step.promised <= LEAST_GAIN_SHARE * at_stake or radius < PRICE_TICK:
            status = "local_optimum"
            break
        trial = case.outcome(best.price_per_mwh + step.change_per_mwh)
        kept_share = (trial.value - best.value) / step.promised
        if kept_share > 0:
            best, slopes = trial, slopes_at(case, trial)
        radius *= 0.5 if kept_share < 0.3 else 1.5 if kept_share > 0.8 else 1.0

    if status == "stopped_early" and best is first:
        status = "fallback"
    rounded = case.outcome(case.rules.to_ticks(best.price_per_mwh))
    best = rounded if rounded.value > first.value else first
    bound = value_bound(case, start, shadow_per_mwh)
    return TariffSolution(best, SolveReport(status, best.value, bound, perf_counter() - started))


def slopes_at(case: PricingCase, outcome: TariffOutcome) -> PriceSensitivities:
    """Linearise the profit and the nodal loads around an outcome."""
    intervals, group_of = outcome.shift_kw.shape[1], case.node_of * case.classes + case.class_of
    kw, kvar = case.customers.sensitivity(
        outcome.shift_kw, group_of, case.nodes * case.classes, case.kvar_per_kw
    ).reshape(2, case.nodes, case.classes, intervals, intervals)
    load_kw = case.class_usual_kw + case.by_class(outcome.shift_kw)
    moved_kw = np.einsum("kt,kts->ks", outcome.price_per_mwh - case.wholesale_per_mwh, kw.sum(axis=0))
    by_node = (part.transpose(2, 0, 1, 3).reshape(intervals, case.nodes, -1) for part in (kw, kvar))
    return PriceSensitivities(load_kw + moved_kw, *by_node)


def best_step(
    case: PricingCase,
    at: TariffOutcome,
    slopes: PriceSensitivities,
    radius: float,
    binding: Flags,
    deadline: float,
) -> TrustRegionStep | None:
    """Solve the LP in the price changes and the corrective actions. None if time runs out."""
    program, plants = LinearProgram(), case.levers.inverters
    changes = case.rules.add_changes(program, -slopes.profit, at.price_per_mwh, radius)
    moves = LoadSensitivities(np.tile(changes, (case.levers.intervals, 1)), slopes.node_kw, slopes.node_kvar)
    rows = LimitRows(program, case.circuit.limits, case.levers, at.excess_kva, moves)
    # The binary `support` is fixed so that the step is an LP. Evaluating the trial prices frees it again.
    high_enough = plants.forecast_kw - at.remedy.curtailed_kw >= plants.least_kw - ROUNDING_KVA
    program.fix(rows.support, plants.can_support & high_enough)
    rows.watch(binding)
    if (optimum := rows.solve(deadline)) is None:
        return None
    promised = (at.remedy.cost - optimum.cost) * case.mwh_per_kw
    return TrustRegionStep(
        optimum.values[changes].reshape(slopes.profit.shape), promised, rows.shadow_per_mwh(optimum)
    )


def value_bound(case: PricingCase, prices: Floats, shadow: Floats) -> float | None:
    """An upper bound on the value of any prices, from feasible `prices` and [row, interval] shadow prices.

    Let x be a customer's best response, and x0 their response to a flat price. Optimality of x gives price·x
    ≤ price·x0 - Σ stiffness·x·(x - x0). That separates the problem into an LP in the prices and a QP for each
    customer. The feeder's limits enter by Lagrangian relaxation, at the shadow prices.
    """
    customers, limits, (to_kw, to_kvar) = case.customers, case.circuit.limits, case.placing
    flat_kw = customers.shift_kw(np.zeros_like(prices), case.class_of)
    billed_kw, program = case.class_usual_kw + case.by_class(flat_kw), LinearProgram()
    case.rules.add_changes(program, -billed_kw, prices)
    if (dearest := program.solve()) is None:
        return None
    most_sales = (prices * billed_kw).sum() - dearest.cost

    congestion = to_kw.T @ (limits.per_kw.T @ shadow) + to_kvar.T @ (limits.per_kvar.T @ shadow)
    per_mwh = case.wholesale_per_mwh + congestion - customers.stiffness * flat_kw
    shift_kw = customers.shift_kw(per_mwh / 2, np.arange(len(per_mwh)))
    least_cost = (
        (case.wholesale_per_mwh * case.class_usual_kw).sum()
        + ((per_mwh + customers.stiffness * shift_kw) * shift_kw).sum()
        + cost_floor(limits, case.levers, shadow)
        + (shadow * case.circuit.excess_kva).sum()
    )
    return float((most_sales - least_cost) * case.mwh_per_kw)
