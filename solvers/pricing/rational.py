"""Tariffs for rational customers, who minimise their bill and nothing else.

The bi-level model is optimistic: it lets the operator choose for an indifferent customer. Its optimum is
therefore only a *claim*, and the prices are evaluated again with ties broken toward the usual load.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import numpy as np

from flexday.arrays import Floats
from flexday.settings.market import Solver
from flexday.solvers.pricing.alternation import Alternation, OutOfTimeError
from flexday.solvers.pricing.bilevel import solve_bilevel
from flexday.solvers.pricing.case import PricingCase, TariffOutcome, TariffSolution
from flexday.solvers.report import SolveReport, Status

INDIFFERENT_PER_MWH = 1e-3
"""A customer who would save less than this per MWh moved counts as indifferent."""

Method = Callable[[PricingCase, Floats, float, float], tuple[TariffOutcome | None, float | None]]
"""(case, starting prices, deadline, relative gap) to (the best claim found, an upper bound)."""


def rational_prices(
    case: PricingCase, start: Floats, deadline: float, gap: float, method: Method
) -> TariffSolution:
    """Solve by `method`. The prices `start` are kept if they do better once ties are broken.

    The customers of `case` must have RATIONAL_ELASTICITY.
    """
    started, kept = perf_counter(), case.outcome(start)
    claim, bound = method(_relaxed_to_admit(case, kept.shift_kw), start, deadline, gap)
    status: Status = (
        "fallback" if claim is None else "stopped_early" if perf_counter() > deadline else "local_optimum"
    )
    if claim is None or claim.value < kept.value:
        claim = kept
    if _within(gap, claim, bound):
        status = "optimal"
    tied = case.outcome(case.rules.to_ticks(claim.price_per_mwh))
    report = SolveReport(status, claim.value, bound, perf_counter() - started)
    return TariffSolution(tied if tied.value > kept.value else kept, report, claim, tied)


def by_milp(
    case: PricingCase, start: Floats, deadline: float, gap: float
) -> tuple[TariffOutcome | None, float | None]:
    """Solve the KKT MILP, and verify its shifts: a tolerance times a big-M can hide a wrong response."""
    if (seconds := deadline - perf_counter()) <= 0:
        return None, None
    found, report = solve_bilevel(case, Solver(time_limit_seconds=seconds, gap=gap))
    if found is None:
        return None, report.bound
    price_per_mwh, shift_kw = found
    return case.outcome(price_per_mwh, shift_kw if is_best_response(case, *found) else None), report.bound


def by_alternation(
    case: PricingCase, start: Floats, deadline: float, gap: float
) -> tuple[TariffOutcome | None, float | None]:
    """Alternate from `start` and, if that leaves a gap, again from the prices with the highest sales."""
    alternation, best, bound = Alternation(case, start, deadline), None, None
    with suppress(OutOfTimeError):
        dearest_per_mwh, bound = alternation.bound()
        for price_per_mwh in (start, dearest_per_mwh):
            agreed = (pair for pair in alternation.pairs(price_per_mwh) if is_best_response(case, *pair))
            found = case.outcome(*next(agreed, (price_per_mwh,)))
            best = found if best is None or found.value > best.value else best
            if _within(gap, best, bound):
                break
    return best, bound


def by_both(
    case: PricingCase, start: Floats, deadline: float, gap: float
) -> tuple[TariffOutcome | None, float | None]:
    """Alternate first, and solve the MILP if a gap is left. The first result stands if time runs out."""
    first, first_bound = by_alternation(case, start, deadline, gap)
    if first is None or _within(gap, first, first_bound):
        return first, first_bound
    exact, bound = by_milp(case, start, deadline, gap)
    best = exact if exact is not None and exact.value > first.value else first
    return best, min((each for each in (first_bound, bound) if each is not None), default=None)


def is_best_response(case: PricingCase, price_per_mwh: Floats, shift_kw: Floats) -> bool:
    """Whether no customer can get a lower bill than with `shift_kw`, by solving each one's problem again."""
    apart_kw = shift_kw - case.customers.shift_kw(price_per_mwh, case.class_of)
    shape_per_mwh = price_per_mwh - price_per_mwh.mean(axis=1, keepdims=True)
    saving = (shape_per_mwh[case.class_of] * apart_kw).sum(axis=1)
    return bool((saving <= INDIFFERENT_PER_MWH * (np.abs(apart_kw).sum(axis=1) + 1)).all())


def _within(gap: float, found: TariffOutcome, bound: float | None) -> bool:
    return bound is not None and bound - found.value <= gap * abs(found.value) + 1e-6


def _relaxed_to_admit(case: PricingCase, shift_kw: Floats) -> PricingCase:
    """Relax the ramp and energy limits so that the kernel's `shift_kw` is feasible.

    The state that the MPC carries into the rest of a day may leave no feasible load. The kernel relaxes those
    limits by itself, and the LPs need the same relaxation.
    """
    own, step_kw = case.customers, np.diff(shift_kw, axis=1, prepend=shift_kw[:, :1])
    customers = replace(
        own,
        fall_kw=np.minimum(own.fall_kw, step_kw.round(9)),
        rise_kw=np.maximum(own.rise_kw, step_kw.round(9)),
        owed_kw=shift_kw.sum(axis=1) if own.owed_kw.any() else own.owed_kw,
    )
    return replace(case, customers=customers)


# Released names.
exactly = by_milp
is_their_choice = is_best_response
