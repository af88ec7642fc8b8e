"""Prices for rational customers, who mind only their bill, and what those prices truly earn."""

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
"""A customer who would save less than this on the load that they can move has no reason to move it."""

Method = Callable[[PricingCase, Floats, float, float], tuple[TariffOutcome | None, float | None]]
"""From a case, prices to start from, a deadline and a relative gap, to the best claim found and a bound."""


def rational_prices(
    case: PricingCase, start: Floats, deadline: float, gap: float, method: Method
) -> TariffSolution:
    """The customers of `case` must have RATIONAL_ELASTICITY. `start` is kept if it truly does better."""
    started, kept = perf_counter(), case.outcome(start)
    claim, bound = method(_with_a_way_out(case, kept.shift_kw), start, deadline, gap)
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
    """By the MILP. A solver's tolerance times a big-M can hide a wrong answer, so each is confirmed."""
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
    """From `start`, and unless that comes within the gap, from the prices that raise the most."""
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
    """The MILP, if alternation leaves a gap. Alternation is quick, and its plan stands if time runs out."""
    first, first_bound = by_alternation(case, start, deadline, gap)
    if first is None or _within(gap, first, first_bound):
        return first, first_bound
    exact, bound = by_milp(case, start, deadline, gap)
    best = exact if exact is not None and exact.value > first.value else first
    return best, min((each for each in (first_bound, bound) if each is not None), default=None)


def is_best_response(case: PricingCase, price_per_mwh: Floats, shift_kw: Floats) -> bool:
    """Whether each customer's own problem, solved again at these prices, gives no lower bill."""
    apart_kw = shift_kw - case.customers.shift_kw(price_per_mwh, case.class_of)
    shape_per_mwh = price_per_mwh - price_per_mwh.mean(axis=1, keepdims=True)
    saving = (shape_per_mwh[case.class_of] * apart_kw).sum(axis=1)
    return bool((saving <= INDIFFERENT_PER_MWH * (np.abs(apart_kw).sum(axis=1) + 1)).all())


def _within(gap: float, found: TariffOutcome, bound: float | None) -> bool:
    return bound is not None and bound - found.value <= gap * abs(found.value) + 1e-6


def _with_a_way_out(case: PricingCase, shift_kw: Floats) -> PricingCase:
    """A state carried through the day may fit no load at all. The limits then give way as the kernel's do."""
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
