"""Simulated pricing problems, for tests and benchmarks."""

from dataclasses import replace
from datetime import date

import clarabel
import numpy as np
from scipy import sparse

from flexday.arrays import sum_by, wandering
from flexday.calendar import DAY, Calendar
from flexday.profiles.envelopes import Envelopes
from flexday.profiles.forecast import correct_forecast
from flexday.settings import Settings
from flexday.settings.pricing import FeederLimits, Tariff
from flexday.simulate.town import Town
from flexday.solvers.network.control_variables import ControlVariables, Reductions
from flexday.solvers.network.feeder import Feeder
from flexday.solvers.network.inverters import Inverters
from flexday.solvers.network.limits import Limits, feeder_limits
from flexday.solvers.network.margins import GaussianErrors
from flexday.solvers.network.power_flow import ac_flow
from flexday.solvers.pricing.case import LoadedFeeder, PricingCase
from flexday.solvers.pricing.customers import ElasticCustomers
from flexday.solvers.pricing.planning import allow_for_losses, plan_feeder
from flexday.solvers.pricing.revision import revise_prices, revise_set_points
from flexday.solvers.pricing.rules import PriceRules

TARIFF, RULES = Tariff(), FeederLimits()
KVAR_PER_KW = 0.4
CALENDAR, TODAY = Calendar("Europe/Brussels"), date(2025, 1, 28)
ENVELOPE = ("usual_kw", "min_kw", "max_kw", "ramp_up_kw", "ramp_down_kw")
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
    bounds = (getattr(envelopes, name) for name in ENVELOPE)
    return ElasticCustomers.within(*bounds, flat_per_mwh=180, elasticity=elasticity)


def flat(case):
    return np.full(case.class_usual_kw.shape, 180.0)


def build_case(customers, class_of, node_of, wholesale_per_mwh, tariff, feeder=None, rules=RULES):
    """A pricing case with no margins, plants, calls or other load."""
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
        circuit=LoadedFeeder(feeder, 1.0, limits, load_kw, KVAR_PER_KW * load_kw, *kept_kva),
        levers=ControlVariables(
            Inverters.none(intervals), Reductions.none(intervals), ends, wholesale_per_mwh, 5000
        ),
        interval_hours=1.0,
    )


def small_case(seed, count=30, intervals=12, classes=2, elasticity=0.5, tariff=TARIFF, over_kva=None):
    """A random case. With `over_kva`, its usual load exceeds one line's voltage limit in interval 1."""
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


def town_envelopes(count, seed=37):
    town = Town(count, seed)
    return envelopes_of(
        np.stack([town.load_kw(CALENDAR.day(TODAY - back * DAY)) for back in (1, 4, 5, 6, 7, 8)])
    )


def town_case(
    count, elasticity=0.3, tariff=TARIFF, rules=RULES, spread=0.1, peak_kw=1500, pv_kva=0, feeder=IEEE37
):
    """The simulated town's winter day on the IEEE 37-node feeder, and the Gaussian errors behind its margins.

    Its load is scaled to `peak_kw`, so the feeder is as busy at any size. Two PV plants share `pv_kva`.
    """
    town, envelopes = Town(count), town_envelopes(count)
    place = {node: index for index, node in enumerate(feeder.nodes)}
    # Classes are by the three hours in which a customer's peak falls.
    class_of = np.unique(envelopes.usual_kw.argmax(axis=1) // 3, return_inverse=True)[1]
    node_of = np.array([place[node] for node in town.customers["node"]])
    wholesale_per_mwh = town.prices(CALENDAR.day(TODAY))["day_ahead_per_mwh"].to_numpy()
    # Each customer keeps their own size, and stands for `share` of a customer on the feeder.
    share = peak_kw / envelopes.usual_kw.sum(axis=0).max()
    customers = customers_of(Envelopes(*(share * kw for kw in vars(envelopes).values())), elasticity)
    customers = replace(customers, stiffness=customers_of(envelopes, elasticity).stiffness / share)
    case = build_case(customers, class_of, node_of, wholesale_per_mwh, tariff, feeder, rules)

    plants, rating_kva = np.array([place["707"], place["711"]]), np.full(2, pv_kva / 2)
    sun_kw = rating_kva[:, None] * 0.8 * np.clip(np.cos((np.arange(24) - 12.5) * np.pi / 15), 0, 1)
    if pv_kva:
        inverters = Inverters.at_risk(plants, rating_kva, sun_kw, spread * sun_kw, rules.inverter_risk)
        case = with_levers(case, inverters=inverters)
    return forecasting(case, customers.usual_kw, sun_kw if pv_kva else sun_kw[:0], spread, spread)


def forecasting(case, usual_kw, sun_kw, spread, sun_spread):
    """The case on this forecast, with margins for Gaussian errors of these shares, and those errors."""
    load_kw, plants = sum_by(case.node_of, usual_kw, case.nodes), case.levers.inverters
    generation_kw = sum_by(plants.node, sun_kw, case.nodes)
    errors = GaussianErrors(spread * load_kw, spread * KVAR_PER_KW * load_kw, sun_spread * generation_kw)
    case = with_circuit(
        replace(case, customers=case.customers.with_forecast(usual_kw)),
        load_kw=load_kw - generation_kw,
        load_kvar=KVAR_PER_KW * load_kw,
        margin_kva=errors.margin_kva(case.circuit.limits),
    )
    return with_levers(case, inverters=replace(plants, forecast_kw=sun_kw)), errors


def sampled_breaches(plan, errors, rules, samples):
    """By kind, the highest share of fresh Gaussian errors that break a limit under AC power flow.

    The four intervals that are nearest a limit are sampled.
    """
    case, outcome, random = plan.case, plan.solution.outcome, np.random.default_rng(1)
    feeder, (load_kw, load_kvar) = case.circuit.feeder, case.node_load(outcome.shift_kw, outcome.remedy)
    rates = []
    for interval in np.argsort(-outcome.excess_kva.max(axis=0))[:4]:
        at, (load, plant) = np.s_[:, interval, None], random.standard_normal((2, len(load_kw), samples))
        kw = load_kw[at] + load * errors.load_kw[at] + plant * errors.plant_kw[at]
        flow = ac_flow(feeder, 1.0, kw, load_kvar[at] + load * errors.load_kvar[at])
        broken = (
            flow.voltage_pu < rules.min_voltage_pu,
            flow.voltage_pu > rules.max_voltage_pu,
            flow.line_kva > feeder.rating_kva[:, None],
        )
        rates.append([each.mean(axis=1).max() for each in broken])
    return dict(zip(("undervoltage", "overvoltage", "overload"), np.max(rates, axis=0), strict=True))


def steered_day(seed, readings, hours=range(23), sunnier=0.0):
    """The profit, value and violation kWh of a day under MPC, when load and PV depart from their forecasts.

    `readings` is `never` for no MPC, `stale` for MPC on plant output alone, or `fresh` for MPC on meter
    readings too. The errors are 10% for the town, 20% for each customer and 20% for PV, with an hourly
    autocorrelation of 0.85. PV may also exceed its forecast all day by the share `sunnier`.
    """
    random, settings = np.random.default_rng(seed), Settings(timezone="UTC")
    planned, _ = town_case(
        100, 0.5, rules=FeederLimits(min_voltage_pu=0.977, max_voltage_pu=1.005), spread=0.2, pv_kva=1500
    )
    usual_kw, sun_kw = planned.customers.usual_kw, planned.levers.inverters.forecast_kw
    true_kw = usual_kw * (
        1 + 0.1 * wandering(random, (24,), 0.85) + 0.2 * wandering(random, usual_kw.shape, 0.85)
    )
    true_sun_kw = np.minimum(sun_kw * (1 + sunnier + 0.2 * wandering(random, (24,), 0.85)), 750)

    outcome = plan_feeder(planned, flat(planned), settings.tariff, settings.solver).solution.outcome
    price, shift_kw, remedy = outcome.price_per_mwh, outcome.shift_kw, outcome.remedy
    limit_kw, kvar = (
        np.where(remedy.curtailed_kw > 1e-3, sun_kw - remedy.curtailed_kw, np.inf),
        remedy.reactive_kvar,
    )
    for hour in () if readings == "never" else hours:
        past, ahead = np.arange(24) < hour, np.arange(24) > hour
        fresh = readings == "fresh"
        now_kw = correct_forecast(usual_kw, np.where(past & fresh, true_kw, np.nan), 1.0)
        now_sun_kw = np.minimum(
            correct_forecast(sun_kw, np.where(past & (true_sun_kw < limit_kw), true_sun_kw, np.nan), 1.0), 750
        ) * (sun_kw > 0)
        spread = 0.2 * np.sqrt(1 - 0.5 ** np.maximum(np.arange(24) - hour + 1, 0))
        case, _ = forecasting(planned, now_kw, now_sun_kw, spread if fresh else 0.2, spread)
        revision = revise_prices(case, price, shift_kw, hour + 1, settings)
        price, shift_kw, (remedy, _) = (
            revision.price_per_mwh,
            revision.shift_kw,
            revise_set_points(case, revision),
        )
        new_kw = np.where(remedy.curtailed_kw > 1e-3, now_sun_kw - remedy.curtailed_kw, np.inf)
        limit_kw, kvar = np.where(ahead, new_kw, limit_kw), np.where(ahead, remedy.reactive_kvar, kvar)

    output_kw, plants = np.minimum(true_sun_kw, limit_kw), planned.levers.inverters
    reach_kvar = np.sqrt(750**2 - output_kw**2) * (output_kw >= plants.least_kw)
    true, _ = forecasting(planned, true_kw, output_kw, 0, 0)
    given_kvar = sum_by(plants.node, np.clip(kvar, -reach_kvar, reach_kvar), true.nodes)
    true = with_levers(
        with_circuit(true, load_kvar=true.circuit.load_kvar - given_kvar), inverters=Inverters.none(24)
    )
    true, _ = allow_for_losses(true, true.outcome(price, shift_kw), may_loosen=False)
    happened = true.outcome(price, shift_kw)
    curtailed = (planned.wholesale_per_mwh * (true_sun_kw - output_kw)).sum() / 1000
    return happened.profit, happened.value - curtailed, happened.remedy.cost / 5000


def clarabel_problem(envelopes, index, price, elasticity, so_far=()):
    """One customer's problem as a plain QP in their load, with the first loads fixed."""
    usual, low, high, up, down = (getattr(envelopes, name)[index] for name in ENVELOPE)
    weight, eye = 180 / (elasticity * np.maximum(np.abs(usual), 0.02)), np.eye(len(usual))
    step = np.diff(eye, axis=0)
    rows = np.vstack([np.ones(len(usual)), eye[: len(so_far)], eye, -eye, step, -step])
    bounds = np.concatenate([[usual.sum()], so_far, high, -low, up[1:], down[1:]])
    cones = [clarabel.ZeroConeT(1 + len(so_far)), clarabel.NonnegativeConeT(len(bounds) - 1 - len(so_far))]
    return sparse.csc_matrix(np.diag(weight)), price - weight * usual, sparse.csc_matrix(rows), bounds, cones


def clarabel_solution(problem, tolerance=1e-8):
    options = clarabel.DefaultSettings()
    options.verbose, options.tol_gap_abs, options.tol_gap_rel = False, tolerance, tolerance
    return np.array(clarabel.DefaultSolver(*problem, options).solve().x)
