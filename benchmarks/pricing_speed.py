"""The speed of pricing, on the simulated town's winter day.

python -m benchmarks.pricing_speed kernel
python -m benchmarks.pricing_speed elastic CUSTOMERS
python -m benchmarks.pricing_speed rational CUSTOMERS on|off [SECONDS]
python -m benchmarks.pricing_speed milp CUSTOMERS on|off SECONDS

`on` or `off` is the bill protection. Times are CPU seconds unless they say otherwise.
"""

import resource
import sys
from dataclasses import replace
from time import perf_counter, process_time
from timeit import repeat

import numba
import numpy as np

from flexday.settings.market import Solver
from flexday.settings.pricing import FeederLimits, Tariff
from flexday.solvers.network.control_variables import Reductions
from flexday.solvers.pricing.customers import RATIONAL_ELASTICITY
from flexday.solvers.pricing.planning import plan_feeder
from flexday.solvers.pricing.rational import by_alternation, by_milp, rational_prices
from tests.feeder_cases import (
    IEEE37,
    clarabel_problem,
    clarabel_solution,
    customers_of,
    flat,
    random_envelopes,
    town_case,
    town_envelopes,
    with_levers,
)

GAP = 0.005
SAMPLE = 1000


def kernel() -> None:
    """Clarabel is timed on a sample, at its own tolerances, and without the building of its matrices."""
    _time_kernel("town", town_envelopes(20_000))
    _time_kernel("random", random_envelopes(np.random.default_rng(0), 20_000, 24))


def _time_kernel(name, envelopes) -> None:
    customers, price = customers_of(envelopes, 0.3), np.random.default_rng(0).uniform(60, 400, (SAMPLE, 24))
    class_of = np.arange(len(envelopes.usual_kw)) % SAMPLE
    problems = [clarabel_problem(envelopes, index, price[index], 0.3) for index in range(SAMPLE)]
    peer = (
        min(repeat(lambda: list(map(clarabel_solution, problems)), timer=process_time, number=1, repeat=3))
        / SAMPLE
    )
    load_kw = (envelopes.usual_kw + customers.shift_kw(price, class_of))[:SAMPLE]
    apart_kw = np.abs(load_kw - [clarabel_solution(each, 1e-12) for each in problems]).max()
    print(f"{name} envelopes: Clarabel {1e6 * peer:.0f} µs a customer; at most {apart_kw:.1e} kW apart")
    cores = numba.config.NUMBA_DEFAULT_NUM_THREADS
    for threads, timer, label in (
        (1, process_time, "one thread"),
        (cores, perf_counter, f"{cores}, by the clock"),
    ):
        numba.config.NUMBA_NUM_THREADS = threads
        runs = repeat(lambda: customers.shift_kw(price, class_of), timer=timer, number=1, repeat=9)
        own = min(runs) / len(class_of)
        print(f"  kernel on {label}: {1e6 * own:.2f} µs, {peer / own:.0f} times faster")


def elastic(count: str) -> None:
    """Voltage both ways, the trunk line and the inverters all bind, and calls are on offer."""
    rules = FeederLimits(min_voltage_pu=0.98, max_voltage_pu=1.003)
    feeder = replace(IEEE37, max_amps=np.minimum(IEEE37.max_amps, 145))
    for size in (100, int(count)):
        case, _ = town_case(size, rules=rules, pv_kva=2000, feeder=feeder)
        nodes = np.arange(case.nodes)
        room_kw = 0.03 * np.maximum(case.circuit.load_kw, 0)
        case = with_levers(case, reductions=Reductions(nodes, 0 * nodes + 0.4, room_kw, np.full(24, 300), 8))
        started = process_time()
        plan = plan_feeder(case, flat(case), Tariff(), Solver(time_limit_seconds=600))
    times = f"{process_time() - started:.1f} s ({plan.solution.report.seconds:.1f} by the clock)"
    outcome, report = plan.solution.outcome, plan.solution.report
    kinds = sorted(set(np.array(case.circuit.limits.kinds)[(outcome.excess_kva > -0.5).any(axis=1)].tolist()))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{count} customers: {times}, {plan.rounds} AC rounds, {peak_gb:.2f} GB")
    print(f"  {report.status}, value {report.objective:.2f}, bound {report.bound:.2f}; binding: {kinds}")
    print("  " + ", ".join(f"{kind} {used.sum():.0f}" for kind, used in outcome.remedy.used.items()))


def rational(count: str, protection: str, seconds: str = "100", method=by_alternation) -> None:
    tariff, rules = Tariff(bill_protection=protection == "on"), FeederLimits(min_voltage_pu=0.975)
    case, _ = town_case(int(count), RATIONAL_ELASTICITY, tariff, rules)
    case.outcome(flat(case))
    started = process_time()
    found = rational_prices(case, flat(case), perf_counter() + float(seconds), GAP, method)
    report, cpu_seconds = found.report, process_time() - started
    gap = "no bound" if report.bound is None else f"gap {report.bound / report.objective - 1:.3%}"
    print(f"{report.status} in {cpu_seconds:.1f} s ({report.seconds:.1f} by the clock), {gap}")
    for name, outcome in (("claimed", found.claim), ("ties toward usual load", found.tied)):
        print(f"  {name}: profit {outcome.profit:.2f}, remedies {outcome.profit - outcome.value:.2f}")


def milp(count: str, protection: str, seconds: str) -> None:
    rational(count, protection, seconds, by_milp)


if __name__ == "__main__":
    {study.__name__: study for study in (kernel, elastic, rational, milp)}[sys.argv[1]](*sys.argv[2:])
