"""Simulated pricing problems, for tests and benchmarks."""

from dataclasses import replace
from datetime import date

import numpy as np

from flexday.arrays import sum_by
from flexday.calendar import DAY, Calendar
from flexday.profiles.envelopes import Envelopes
from flexday.settings.pricing import FeederLimits, Tariff
from flexday.simulate.town import Town
from flexday.solvers.network.ac import ac_flow
from flexday.solvers.network.feeder import Feeder
from flexday.solvers.network.inverters import Inverters
from flexday.solvers.network.levers import Levers, Reductions
from flexday.solvers.network.limits import Limits, feeder_limits
from flexday.solvers.network.margins import GaussianErrors
from flexday.solvers.pricing.case import Circuit, PricingCase
from flexday.solvers.pricing.customers import ElasticCustomers
from flexday.solvers.pricing.rules import PriceRules

TARIFF, RULES = Tariff(), FeederLimits()
KVAR_PER_KW = 0.4
ONE_LINE = Feeder(("a",), ("b",), *np.array([[1.0], [0.5], [1000], [4.8]]))


def feeder_of(lines):
    electrical = (
        lines[name].to_numpy().astype(float) for name in ("r_ohm", "x_ohm", "max_amps", "nominal_kv")
    )
    return Feeder(tuple(lines["from_node"]), tuple(lines["to_node"]), *electrical)


IEEE37 = feeder_of(Town().lines)


def envelopes_of(days_kw):
    """The extremes of [day, customer, interval] loads, around their mean."""
    rises_kw = np.diff(days_kw, axis=2, prepend=days_kw[:, :, :1])
    ramps = (np.maximum(sign * rises_kw, 0).max(axis=0) for sign in (1, -1))
    low_kw, high_kw = days_kw.min(axis=0), days_kw.max(axis=0)
    return Envelopes(np.clip(days_kw.mean(axis=0), low_kw, high_kw), low_kw, high_kw, *ramps)


def random_envelopes(random, count, intervals):
    """With few days, many ramps are zero. Some customers export, and some intervals are pinned."""
    days_kw = random.lognormal(0, 0.6, (random.integers(2, 6), count, intervals))
    days_kw -= 2 * (random.random((count, 1)) < 0.15)
    return envelopes_of(np.where(random.random((count, intervals)) < 0.1, days_kw[0], days_kw))


def customers_of(envelopes, elasticity):
    names = ("usual_kw", "min_kw", "max_kw", "ramp_up_kw", "ramp_down_kw")
    bounds = (getattr(envelopes, name) for name in names)
    return ElasticCustomers.within(*bounds, flat_per_mwh=180, elasticity=elasticity)


def flat(case):
    return np.full(case.class_usual_kw.shape, 180.0)


def build_case(customers, class_of, node_of, wholesale_per_mwh, tariff, feeder=None, rules=RULES):
    """With no margins, plants, calls or other load."""
    limits, intervals = feeder_limits(feeder, rules) if feeder else Limits.none(), len(wholesale_per_mwh)
    load_kw = sum_by(node_of, customers.usual_kw, limits.per_kw.shape[1])
    kept_kva = (np.zeros((rows, intervals)) for rows in (len(limits.kinds), limits.count))
    ends = feeder.ends if feeder else np.zeros(0, int)
    return PricingCase(
        customers=customers,
        class_of=class_of,
        node_of=node_of,
        kvar_per_kw=np.full(len(node_of), KVAR_PER_KW),
        rules=PriceRules.of(tariff, sum_by(class_of, customers.usual_kw, class_of.max() + 1)),
        circuit=Circuit(feeder, 1.0, limits, load_kw, KVAR_PER_KW * load_kw, *kept_kva),
        levers=Levers(Inverters.none(intervals), Reductions.none(intervals), ends, wholesale_per_mwh, 5000),
        interval_hours=1.0,
    )


def small_case(seed, count=30, intervals=12, classes=2, elasticity=0.5, tariff=TARIFF, over_kva=None):
    """With `over_kva`, all are behind one line, whose voltage limit the usual load breaks in interval 1."""
    random, limited = np.random.default_rng(seed), over_kva is not None
    customers = customers_of(random_envelopes(random, count, intervals), elasticity)
    case = build_case(
        customers,
        np.arange(count) % classes,
        np.full(count, int(limited)),
        random.uniform(-20, 250, intervals),
        tariff,
        ONE_LINE if limited else None,
    )
    if limited:
        margin_kva = np.zeros_like(case.circuit.margin_kva)
        margin_kva[0, 1] = over_kva - case.circuit.excess_kva[0, 1]
        case = with_circuit(case, margin_kva=margin_kva)
    return case


def with_circuit(case, **changes):
    return replace(case, circuit=replace(case.circuit, **changes))


def with_levers(case, **changes):
    return replace(case, levers=replace(case.levers, **changes))


def town_case(count, elasticity=0.3, tariff=TARIFF, rules=RULES, spread=0.1, peak_kw=1500, pv_kva=0, seed=37):
    """The simulated town's winter day on the IEEE 37-node feeder, and the Gaussian errors behind its margins.

    Its load is scaled to `peak_kw`, so the feeder is as busy at any size. Two PV plants share `pv_kva`.
    """
    town, calendar, today = Town(count, seed), Calendar("Europe/Brussels"), date(2025, 1, 28)
    days_kw = np.stack([town.load_kw(calendar.day(today - back * DAY)) for back in (1, 4, 5, 6, 7, 8)])
    envelopes = envelopes_of(days_kw * peak_kw / days_kw.mean(axis=0).sum(axis=0).max())
    place = {node: index for index, node in enumerate(IEEE37.nodes)}
    class_of = np.unique(envelopes.usual_kw.argmax(axis=1) // 3, return_inverse=True)[1]
    case = build_case(
        customers_of(envelopes, elasticity),
        class_of,
        np.array([place[node] for node in town.customers["node"]]),
        town.prices(calendar.day(today))["day_ahead_per_mwh"].to_numpy(),
        tariff,
        IEEE37,
        rules,
    )
    plants, rating_kva = np.array([place["707"], place["711"]]), np.full(2, pv_kva / 2)
    sun_kw = rating_kva[:, None] * 0.8 * np.clip(np.cos((np.arange(24) - 12.5) * np.pi / 15), 0, 1)
    circuit, generation_kw = case.circuit, sum_by(plants, sun_kw, len(place))
    errors = GaussianErrors(spread * circuit.load_kw, spread * circuit.load_kvar, spread * generation_kw)
    case = with_circuit(
        case, load_kw=circuit.load_kw - generation_kw, margin_kva=errors.margin_kva(circuit.limits)
    )
    if pv_kva:
        case = with_levers(
            case,
            inverters=Inverters.at_risk(plants, rating_kva, sun_kw, spread * sun_kw, rules.inverter_risk),
        )
    return case, errors


def sampled_breaches(plan, errors, min_voltage_pu, samples, max_voltage_pu=1.05):
    """By kind, the highest share of fresh Gaussian errors that break any one limit under AC power flow."""
    case, outcome, random = plan.case, plan.solution.outcome, np.random.default_rng(1)
    feeder, (load_kw, load_kvar) = case.circuit.feeder, case.node_load(outcome.shift_kw, outcome.remedy)
    rates = []
    for interval in np.argsort(-outcome.excess_kva.max(axis=0))[: 24 if samples > 1000 else 4]:
        at, (load, plant) = np.s_[:, interval, None], random.standard_normal((2, len(load_kw), samples))
        kw = load_kw[at] + load * errors.load_kw[at] + plant * errors.plant_kw[at]
        flow = ac_flow(feeder, 1.0, kw, load_kvar[at] + load * errors.load_kvar[at])
        broken = (
            flow.voltage_pu < min_voltage_pu,
            flow.voltage_pu > max_voltage_pu,
            flow.line_kva > feeder.rating_kva[:, None],
        )
        rates.append([each.mean(axis=1).max() for each in broken])
    return dict(zip(("undervoltage", "overvoltage", "overload"), np.max(rates, axis=0), strict=True))
