"""Confirms every rule of a returned schedule, and prices it. It shares no code with either model."""

from itertools import groupby

import numpy as np

from flexday.solvers.market.case import Penalties

TINY = 1e-5


def within(values, least=-np.inf, most=np.inf):
    return bool(np.all((values >= least - TINY) & (values <= most + TINY)))


def runs(on):
    return [(bool(state), len(list(run))) for state, run in groupby(on)]


def check_schedule(case, schedule):
    """Returns the objective, after asserting that it is the one reported."""
    plan, first, hours = schedule.plan, schedule.plan.day_ahead, case.interval_hours
    blocks, later, on_grid = case.blocks, schedule.plan.real_time, isinstance(case.market, Penalties)
    cost = unit_cost(case.units, first.units, hours) + battery_cost(case.batteries, first.storage, hours)
    cost += hours * call_cost(blocks, blocks.day_ahead, *vars(first.calls).values(), first.calls.on)
    for preferred, other in blocks.precedence:
        full = np.minimum(blocks.day_ahead.max_mw[preferred], blocks.firm_mw[preferred])
        assert within(first.calls.power_mw[preferred], full * first.calls.on[other])
    supplies = [
        (blocks.bus, first.calls.power_mw - first.calls.recovery_mw),
        (case.units.bus, first.units.output_mw),
        (case.batteries.bus, first.storage.discharge_mw - first.storage.charge_mw),
    ]
    relieved = np.einsum(
        "nr,rn->n",
        case.needs.relief.toarray(),
        np.vstack([mw for _, mw in supplies])[:, case.needs.intervals],
    )
    assert within(plan.breach_mva, 0)
    room = relieved + case.needs.clearing @ plan.breach_mva - case.needs.excess_mva
    cost += hours * case.needs.breach_per_mwh * plan.breach_mva.sum()
    supplies.append(([0], first.position_mw))

    spill, shed, surplus = vars(plan.slack).values()
    if not case.outcome_known:
        check_balance(case, case.forecast, 0, supplies, spill, shed, surplus, schedule.flow_mw[0])
    if on_grid:
        assert not first.position_mw.any()
        cost += hours * (case.market.shed_per_mwh * shed.sum() + case.market.surplus_per_mwh * surplus.sum())
    else:
        assert not shed.any() and not surplus.any()
        cost += hours * case.market @ first.position_mw[0]

    costs = []
    for s in range(len(case.scenarios.probability)):
        up, down = later.up_mw[s], later.down_mw[s]
        assert within(up, 0, first.units.up_mw) and within(down, 0, first.units.down_mw)
        on, power, recovery = (values[s] for values in vars(later.calls).values())
        check_top_up(blocks, first.calls, on, power, recovery)
        for need, (t, relief) in enumerate(
            zip(case.needs.intervals, case.needs.relief.toarray(), strict=True)
        ):
            helped = relief[: len(power), None] * np.c_[power[:, t], -recovery[:, t]]
            assert within(room[need] + helped[helped < 0].sum(), 0)
        spill, short, surplus = (values[s] for values in vars(later.slack).values())
        more = [(blocks.bus, power - recovery), (case.units.bus, up - down)]
        check_balance(
            case, case.scenarios, s, supplies + more, spill, short, surplus, schedule.flow_mw[1 + s]
        )
        hourly = call_cost(blocks, blocks.real_time, on, power, recovery, first.calls.on)
        hourly += (case.units.deploy_up_per_mwh @ up + case.units.deploy_down_per_mwh @ down).sum()
        costs.append(cost + hours * (hourly + balancing_cost(case, s, spill, short, surplus)))

    assert np.allclose(costs, schedule.scenario_cost, rtol=1e-6, atol=1e-3)
    probability = case.scenarios.probability
    tail = min(at + probability @ np.maximum(np.subtract(costs, at), 0) / case.risk_tail for at in costs)
    objective = (1 - case.risk_weight) * probability @ costs + case.risk_weight * tail
    assert np.isclose(objective, schedule.report.objective, rtol=1e-6, atol=1e-3)
    return objective


def unit_cost(units, chosen, hours):
    on, output, up, down = vars(chosen).values()
    assert np.isin(on, (0, 1)).all() and within(on, 0, units.available)
    assert within(up, 0, units.reserve_mw[:, None]) and within(down, 0, units.reserve_mw[:, None])
    assert within(output + up, most=units.max_mw[:, None] * on)
    assert within(output - down, least=units.min_mw[:, None] * on)
    cost = units.cost_per_mwh @ output + units.no_load_cost_per_hour @ on
    cost = hours * (cost + units.reserve_up_cost_per_mwh @ up + units.reserve_down_cost_per_mwh @ down).sum()
    for u, held in enumerate(units.held_intervals):
        assert within(output[units.technology == u].sum(axis=0), most=units.technology_mw[u])
        assert (on[u, :held] == units.was_on[u]).all()
        known = int(not np.isnan(units.was_on[u]))
        states, mw = np.r_[[units.was_on[u]] * known, on[u]], np.r_[[units.was_mw[u]] * known, output[u]]
        for running, length in runs(states)[1:-1]:
            assert length >= (units.min_up_intervals if running else units.min_down_intervals)[u]
        changes = np.diff(states)
        assert within(
            np.abs(np.diff(mw)), most=np.maximum(units.ramp_mw[u], units.min_mw[u] * (changes != 0))
        )
        cost += units.start_cost[u] * (changes > 0).sum() + units.stop_cost[u] * (changes < 0).sum()
    return cost


def battery_cost(batteries, storage, hours):
    charge, discharge, efficiency = storage.charge_mw, storage.discharge_mw, batteries.efficiency[:, None]
    assert within(charge, 0, batteries.charge_mw) and within(discharge, 0, batteries.discharge_mw)
    assert within(np.minimum(charge, discharge), most=0)
    stored = hours * (charge * efficiency - discharge / efficiency).cumsum(axis=1)
    assert within(stored, batteries.lowest_mwh, batteries.highest_mwh[:, None]) and within(stored[:, -1], 0)
    return hours * (batteries.cost_per_mwh @ discharge).sum()


def call_cost(blocks, terms, on, power, recovery, day_ahead_on):
    assert np.isin(on, (0, 1)).all() and not on[terms.max_mw == 0].any()
    assert within(power, terms.min_mw * on, terms.max_mw * on)
    for b, shifts in enumerate(blocks.shifts):
        lengths = [length for called, length in runs(on[b]) if called]
        assert len(lengths) <= blocks.calls_per_day[b]
        assert all(blocks.min_intervals[b] <= length <= blocks.max_intervals[b] for length in lengths)
        quiet = ~day_ahead_on[blocks.pool == blocks.pool[b]].any(axis=0)
        assert within(recovery[b], 0, terms.recovery_mw[b] * quiet * shifts)
        assert within(recovery[b].sum() - shifts * power[b].sum(), 0, 0)
    return (terms.cost_per_mwh * power).sum()


def check_top_up(blocks, first, on, power, recovery):
    assert within(on, most=first.on) and within(power, most=first.power_mw)
    both, shared = first.power_mw + power, blocks.one_size
    assert within(both[shared], most=blocks.day_ahead.max_mw[shared])
    assert within((first.recovery_mw + recovery)[shared], most=blocks.day_ahead.recovery_mw[shared])
    for pool in set(blocks.pool):
        assert within(both[blocks.pool == pool].sum(axis=0), most=blocks.firm_mw[pool])


def check_balance(case, outcomes, s, supplies, spill, short, surplus, flow_mw):
    """Kirchhoff's laws on the reported flows: they balance each bus, and come from one set of angles."""
    network, load, farm = case.network, outcomes.load_mw[s], outcomes.farm_mw[s]
    drawn = load + np.maximum(-outcomes.fixed_mw[s], 0)
    most_short = np.maximum(drawn, 0) if isinstance(case.market, Penalties) else np.inf
    assert within(spill, 0, farm) and within(short, 0, most_short) and within(surplus, 0)
    left = outcomes.fixed_mw[s] - load + short - surplus
    flows = [(network.from_bus, -flow_mw), (network.to_bus, flow_mw)]
    for bus, mw in (*supplies, (case.farms.bus, farm - spill), *flows):
        np.add.at(left, bus, mw)
    assert within(left, 0, 0) and within(np.abs(flow_mw), most=network.rating_mw[:, None])
    if network.branches:
        across = np.eye(len(network.buses))[network.from_bus] - np.eye(len(network.buses))[network.to_bus]
        drops = network.reactance_pu[:, None] * flow_mw
        assert within(across @ np.linalg.lstsq(across, drops)[0] - drops, 0, 0)


def balancing_cost(case, s, spill, short, surplus):
    if isinstance(prices := case.market, Penalties):
        return (
            prices.spill_per_mwh * spill.sum()
            + prices.shed_per_mwh * short.sum()
            + prices.surplus_per_mwh * surplus.sum()
        )
    imbalance, spread = case.scenarios.imbalance_per_mwh[s], 0.2 * np.abs(prices)
    bought = np.where(np.isnan(imbalance), prices + spread, np.maximum(prices, imbalance))
    sold = np.where(np.isnan(imbalance), prices - spread, np.minimum(prices, imbalance))
    return bought @ short[0] - sold @ surplus[0]
