"""What the schedule would cost with less knowledge, and with more."""

from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from flexday.arrays import Floats
from flexday.parallel import Map, in_process
from flexday.solvers.market.case import MarketCase, Penalties, Scenarios
from flexday.solvers.market.model import FixedDecisions
from flexday.solvers.market.solve import cost_lower_bound, solve_recourse, solve_schedule


def forecast_only_cost(case: MarketCase, gap: float, seconds: float) -> float | None:
    """The expected cost, over the scenarios, of a first stage made for the forecast alone. None if late."""
    started, neutral = perf_counter(), replace(case, risk_weight=0.0)
    naive = solve_schedule(replace(neutral, scenarios=case.forecast), gap, seconds)
    if naive.report.status == "fallback":
        return None
    met = solve_recourse(
        neutral, FixedDecisions(naive.plan.day_ahead), gap, seconds - (perf_counter() - started)
    )
    return met.report.objective if met else None


def foresight_cost(case: MarketCase, gap: float, seconds: float, spread: Map = in_process) -> float | None:
    """A bound on the expected cost with the scenario known. None if one overruns its part of the time."""
    probability, outcomes = zip(*_outcomes(case), strict=True)
    known = [replace(case, scenarios=each, risk_weight=0.0, outcome_known=True) for each in outcomes]
    costs = np.array(list(spread(partial(cost_lower_bound, gap=gap, seconds=seconds / len(known)), known)))
    return float(costs @ probability) if np.isfinite(costs).all() else None


def tail_cost(scenario_cost: Floats, probability: Floats, tail: float) -> float:
    """The mean of the dearest outcomes, which together have the probability `tail` (CVaR)."""
    order = np.argsort(-scenario_cost)
    share = np.diff(np.minimum(probability[order].cumsum(), tail), prepend=0)
    return float(share @ scenario_cost[order] / share.sum())


def _outcomes(case: MarketCase) -> list[tuple[float, Scenarios]]:
    """With foresight a market trades all at the day-ahead price. Cost is then linear in the outcome."""
    drawn = case.scenarios
    if isinstance(case.market, Penalties):
        return [
            (float(probability), drawn.only(index)) for index, probability in enumerate(drawn.probability)
        ]
    powers_mw = (drawn.load_mw, drawn.fixed_mw, drawn.farm_mw)
    means_mw = [np.tensordot(drawn.probability, each, 1)[None] for each in powers_mw]
    return [(1.0, Scenarios(np.ones(1), means_mw[0], means_mw[1], means_mw[2], case.market[None]))]
