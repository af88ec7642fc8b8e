"""What the promises of pricing come to, on simulated days.

python -m benchmarks.pricing_outcomes risk
python -m benchmarks.pricing_outcomes elasticity
python -m benchmarks.pricing_outcomes steering SEEDS
"""

import sys
from dataclasses import replace
from datetime import date

import numpy as np
from scipy.stats import sem

from flexday.calendar import DAY, Calendar
from flexday.settings.market import Solver
from flexday.settings.pricing import FeederLimits, Tariff
from flexday.simulate.town import Town
from flexday.solvers.pricing.elasticity import estimate_elasticities
from flexday.solvers.pricing.planning import plan_feeder
from tests.feeder_cases import (
    IEEE37,
    customers_of,
    envelopes_of,
    flat,
    sampled_breaches,
    steered_day,
    town_case,
    with_circuit,
)

SAMPLES = 20_000


def risk() -> None:
    """Each kind of limit is put where it binds and can be held. The rates are by AC power flow."""
    trunk = replace(IEEE37, max_amps=np.minimum(IEEE37.max_amps, 155))
    cases = {
        "undervoltage": ({"min_voltage_pu": 0.98}, {"pv_kva": 200}),
        "overvoltage": ({"max_voltage_pu": 1.003}, {"pv_kva": 2000}),
        "overload": ({}, {"feeder": trunk}),
    }
    for kind, (limits, options) in cases.items():
        for accepted in (0.01, 0.05, 0.1, 0.2, 0.5):
            rules = FeederLimits(**limits, voltage_risk=accepted, line_risk=accepted)
            case, errors = town_case(200, 1.0, rules=rules, **options)
            plan = plan_feeder(case, flat(case), Tariff(), Solver())
            outcome = plan.solution.outcome
            rate = sampled_breaches(plan, errors, rules, SAMPLES)[kind]
            load_kw, load_kvar = case.node_load(outcome.shift_kw, outcome.remedy)
            held = (
                with_circuit(plan.case, load_kw=load_kw, load_kvar=load_kvar).circuit.excess_kva.max() < 0.1
            )
            print(f"{kind} {accepted}: rate {rate:.4f}, value {outcome.value:.2f}, held {held}")


def elasticity() -> None:
    """28 days of 480 customers, half of them priced. They answer freely, or within envelopes."""
    calendar, first = Calendar("Europe/Brussels"), date(2025, 1, 6)
    days = [calendar.day(first + offset * DAY) for offset in range(28)]
    like_days = np.array([calendar.is_workday(day.date) for day in days]).astype(int)
    found: dict[tuple[float, str], list] = {}
    for seed in range(20):
        town = Town(seed=seed)
        usual_kw, priced = np.stack([town.load_kw(day) for day in days]), np.arange(town.size) % 2 == 0
        wholesale = np.stack([town.prices(day)["day_ahead_per_mwh"].to_numpy() for day in days])
        price = np.clip(180 + wholesale - wholesale.mean(axis=1, keepdims=True), 60, 400)[:, None, :]
        price_ratio = np.where(priced[:, None], price / 180, 1)
        bands = envelopes_of(usual_kw)
        for planted in (1e-9, 0.05, 0.3):
            mean = (usual_kw * price_ratio).sum(axis=2, keepdims=True) / usual_kw.sum(axis=2, keepdims=True)
            bounded_kw = usual_kw.copy()
            for today_kw, prices in zip(bounded_kw, price, strict=True):
                customers = customers_of(replace(bands, usual_kw=today_kw.copy()), planted)
                today_kw += customers.shift_kw(prices, np.zeros(town.size, int)) * priced[:, None]
            answers = {
                "freely": usual_kw * (1 - planted * (price_ratio - mean)),
                "within envelopes": bounded_kw,
            }
            for how, load_kw in answers.items():
                _, site = estimate_elasticities(load_kw, price_ratio, like_days, 0 * priced, priced)
                found.setdefault((planted, how), []).append(
                    (site.elasticity, site.standard_error, site.verdict == "responds")
                )
    for (planted, how), rows in found.items():
        estimate, error, responds = np.array(rows).T
        spread = f"spread {estimate.std(ddof=1):.4f}, stated error {error.mean():.4f}"
        print(f"{planted:.2f} {how}: {estimate.mean():.4f}, {spread}, responds in {responds.sum():.0f} of 20")


def steering(seeds: str) -> None:
    """Value is profit, less curtailment and the price of the breaches that happened."""
    days = {
        how: np.array([steered_day(seed, how) for seed in range(int(seeds))])
        for how in ("never", "stale", "fresh")
    }
    for how, results in days.items():
        profit, value, breach_kwh = results.mean(axis=0)
        gain = results[:, 1] - days["never"][:, 1]
        better = f"gain {gain.mean():.2f} ± {sem(gain):.2f}, on {(gain > 0).sum()} days"
        print(f"{how}: profit {profit:.2f}, breaches {breach_kwh:.1f} kWh, value {value:.2f}, {better}")


if __name__ == "__main__":
    {study.__name__: study for study in (risk, elasticity, steering)}[sys.argv[1]](*sys.argv[2:])
