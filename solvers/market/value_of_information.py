"""The costs behind the value of the stochastic solution (VSS) and of perfect information (EVPI)."""

from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from flexday.arrays import Floats
from flexday.parallel import Map, in_process
from flexday.solvers.market.case import MarketCase, Penalties, Scenarios
from flexday.solvers.market.model import FixedDecisions
from flexday.solvers.market.plan import Schedule
from flexday.solvers.market.solve import cost_lower_bound, solve_recourse, solve_schedule


def forecast_only_cost(case: MarketCase, gap: float, seconds: float) -> float | None:
    """The expected cost of the deterministic plan. VSS is this less the stochastic plan's cost.

    The first stage is solved with the forecast as its only scenario, then fixed and evaluated in every
    scenario. Returns None if the time runs out.
    """
    started, neutral = perf_counter(), replace(case, risk_weight=0.0)
    naive = solve_schedule(replace(neutral, scenarios=case.forecast), gap, seconds)
    if naive.report.status == "fallback":
        return None
    met = solve_recourse(
        neutral, FixedDecisions(naive.plan.day_ahead), gap, seconds - (perf_counter() - started)
    )
    return met.report.objective if met else None


def foresight_cost(case: MarketCase, gap: float, seconds: float, spread: Map = in_process) -> float | None:
    """A lower bound on the wait-and-see cost. EVPI is the stochastic plan's cost less this.

    Each scenario is solved alone, in an equal share of `seconds`. Returns None if any has no bound by then.
    """
    probability, outcomes = zip(*_outcomes(case), strict=True)
    known = [replace(case, scenarios=each, risk_weight=0.0, outcome_known=True) for each in outcomes]
    costs = np.array(list(spread(partial(cost_lower_bound, gap=gap, seconds=seconds / len(known)), known)))
    return float(costs @ probability) if np.isfinite(costs).all() else None


def tail_cost(scenario_cost: Floats, probability: Floats, tail: float) -> float:
    """The CVaR: the mean cost of the most expensive scenarios, which together have probability `tail`."""
    order = np.argsort(-scenario_cost)
    share = np.diff(np.minimum(probability[order].cumsum(), tail), prepend=0)
    return float(share @ scenario_cost[order] / share.sum())


def _outcomes(case: MarketCase) -> list[tuple[float, Scenarios]]:
    """The (probability, scenario) pairs to solve with perfect foresight.

    On a market everything then trades at the day-ahead price. Cost is linear in the outcome, so the mean
    scenario is enough.
    """
    drawn = case.scenarios
    if isinstance(case.market, Penalties):
        return [
            (float(probability), drawn.only(index)) for index, probability in enumerate(drawn.probability)
        ]
    powers_mw = (drawn.load_mw, drawn.fixed_mw, drawn.farm_mw)
    means_mw = [np.tensordot(drawn.probability, each, 1)[None] for each in powers_mw]
    return [(1.0, Scenarios(np.ones(1), means_mw[0], means_mw[1], means_mw[2], case.market[None]))]


def schedule_costs(
    case: MarketCase, solution: Schedule, gap: float, seconds: float, with_values: bool, parallel_map: Map
) -> dict[str, float | None]:
    """The row of `schedule_costs`.

    VSS and EVPI are computed if `with_values`, there are several scenarios, and the solve ended in time.
    """
    report, deterministic, wait_and_see = solution.report, None, None
    expected = float(case.scenarios.probability @ solution.scenario_cost)
    if with_values and len(case.scenarios) > 1 and report.seconds < seconds:
        deterministic = forecast_only_cost(case, gap, seconds)
        wait_and_see = foresight_cost(case, gap, seconds, parallel_map)
    return {
        "expected_cost": expected,
        "tail_cost": tail_cost(solution.scenario_cost, case.scenarios.probability, case.risk_tail),
        "breach_cost": solution.plan.breach_mva.sum() * case.needs.breach_per_mwh * case.interval_hours,
        "gap_cost": None if report.bound is None else (report.objective or 0) - report.bound,
        "forecast_only_cost": deterministic,
        "foresight_cost": wait_and_see,
        "stochastic_value": None if deterministic is None else deterministic - expected,
        "foresight_value": None if wait_and_see is None else expected - wait_and_see,
    }
