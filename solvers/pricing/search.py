"""The search for prices: linear steps within a trust region, each checked against the customers' true answer.

It ends at a local optimum, and is never worse than where it started.
"""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
from scipy import sparse

from flexday.arrays import Floats, sum_by
from flexday.solvers.highs import minimise
from flexday.solvers.pricing.case import Outcome, PriceRules, PricingCase
from flexday.solvers.report import SolveReport, Status

MAX_STEPS = 200
PRICE_TICK = 0.01
"""Published prices are whole multiples of this."""
LEAST_GAIN_SHARE = 1e-5
"""The search ends when a step promises less than this share of the sales and breach cost at stake."""


@dataclass(frozen=True)
class Slopes:
    """How an outcome changes with each price. Prices are flattened from [class, interval]."""

    profit: Floats
    """[price]"""
    node_kw: Floats
    """[interval, node, price]"""
    node_kvar: Floats
    """[interval, node, price]"""


def best_prices(case: PricingCase, start: Floats, time_limit_seconds: float) -> tuple[Outcome, SolveReport]:
    """Improve on the [class, interval] prices `start`, which must keep the rules."""
    started = perf_counter()
    first = best = case.outcome(start)
    at_stake = np.abs(start * case.class_usual_kw).sum() * case.mwh_per_kw + (first.profit - first.value)
    radius, slopes = (case.rules.max_per_mwh - case.rules.min_per_mwh) / 4, slopes_at(case, best)
    status: Status = "stopped_early"
    for _ in range(MAX_STEPS):
        if perf_counter() - started > time_limit_seconds or not (
            step := best_step(case, best, slopes, radius)
        ):
            break
        change, promised = step
        if promised <= LEAST_GAIN_SHARE * at_stake or radius < PRICE_TICK:
            status = "local_optimum"
            break
        trial = case.outcome(best.price_per_mwh + change)
        kept_share = (trial.value - best.value) / promised
        if kept_share > 0:
            best, slopes = trial, slopes_at(case, trial)
        radius *= 0.5 if kept_share < 0.3 else 1.5 if kept_share > 0.8 else 1.0

    if status == "stopped_early" and best is first:
        status = "fallback"
    rounded = case.outcome(to_ticks(best.price_per_mwh, case.rules))
    best = rounded if rounded.value > first.value else first
    return best, SolveReport(status, best.value, None, perf_counter() - started)


def slopes_at(case: PricingCase, outcome: Outcome) -> Slopes:
    intervals, group_of = outcome.shift_kw.shape[1], case.node_of * case.classes + case.class_of
    kw, kvar = (
        case.customers.sensitivity(outcome.shift_kw, group_of, case.nodes * case.classes, weight).reshape(
            case.nodes, case.classes, intervals, intervals
        )
        for weight in (np.ones(len(group_of)), case.kvar_per_kw)
    )
    load_kw = case.class_usual_kw + sum_by(case.class_of, outcome.shift_kw, case.classes)
    moved_kw = np.einsum("kt,kts->ks", outcome.price_per_mwh - case.wholesale_per_mwh, kw.sum(axis=0))
    node_kw, node_kvar = (
        part.transpose(2, 0, 1, 3).reshape(intervals, case.nodes, -1) for part in (kw, kvar)
    )
    return Slopes((load_kw + moved_kw).ravel() * case.mwh_per_kw, node_kw, node_kvar)


def best_step(case: PricingCase, at: Outcome, slopes: Slopes, radius: float) -> tuple[Floats, float] | None:
    """The price change that the linear model likes best, and the gain that it promises."""
    prices, penalty = at.price_per_mwh.ravel(), case.breach_per_mwh * case.mwh_per_kw
    gradients, excess_kva = _limits_in_reach(case, at, slopes, radius)
    # A limit that stays broken whatever the step needs no row: its cost is linear.
    stays_broken = excess_kva > radius * np.abs(gradients).sum(axis=1)
    gain = slopes.profit - penalty * gradients[stays_broken].sum(axis=0)
    gradients, excess_kva = gradients[~stays_broken], excess_kva[~stays_broken]

    rows = len(excess_kva)
    caps = sparse.vstack([sparse.block_diag(list(weights[:, None, :])) for weights in case.rules.weights])
    solution = minimise(
        cost=np.concatenate([-gain, np.full(rows, penalty)]) / case.mwh_per_kw,
        matrix=sparse.block_array([[caps, None], [sparse.coo_array(gradients), -sparse.eye_array(rows)]]),
        ceiling=np.concatenate([np.maximum(case.rules.room(at.price_per_mwh), 0).ravel(), -excess_kva]),
        lower=np.concatenate([np.maximum(case.rules.min_per_mwh - prices, -radius), np.zeros(rows)]),
        upper=np.concatenate([np.minimum(case.rules.max_per_mwh - prices, radius), np.full(rows, np.inf)]),
    )
    if solution is None:
        return None
    change, left_kva = np.split(solution, [len(prices)])
    promised = gain @ change + penalty * (np.maximum(excess_kva, 0).sum() - left_kva.sum())
    return change.reshape(at.price_per_mwh.shape), float(promised)


def _limits_in_reach(case: PricingCase, at: Outcome, slopes: Slopes, radius: float) -> tuple[Floats, Floats]:
    """The [limit, price] gradient and the excess of each limit and interval that a step could break."""
    per_kw, per_kvar = case.limits.per_kw, case.limits.per_kvar
    swing_kw, swing_kvar = (
        radius * np.abs(part).sum(axis=2).T for part in (slopes.node_kw, slopes.node_kvar)
    )
    near = at.excess_kva + np.abs(per_kw) @ swing_kw + np.abs(per_kvar) @ swing_kvar > 0
    gradients = [
        per_kw[rows] @ slopes.node_kw[interval] + per_kvar[rows] @ slopes.node_kvar[interval]
        for interval, rows in enumerate(near.T)
    ]
    return np.concatenate(gradients), at.excess_kva.T[near.T]


def to_ticks(price_per_mwh: Floats, rules: PriceRules) -> Floats:
    """Round down, which keeps every cap. A class for which it would not, through export, stays unrounded."""
    ticks = np.round(np.floor(price_per_mwh / PRICE_TICK + 1e-6) * PRICE_TICK, 2)
    rounded, exact = (np.clip(each, rules.min_per_mwh, rules.max_per_mwh) for each in (ticks, price_per_mwh))
    keeps = (rules.room(rounded) >= -1e-9 * np.abs(rules.weights).sum(axis=2)).all(axis=0)
    return np.where(keeps[:, None], rounded, exact)
