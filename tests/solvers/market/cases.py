"""Cases from a workspace, and seeded random ones that use every part of the model."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from flexday.queries.schedule_inputs import read_schedule_inputs
from flexday.solvers.market.case import FeederConstraints, MarketCase, Penalties, Scenarios
from flexday.solvers.market.network import TransmissionGrid
from flexday.solvers.market.resources import Batteries, Blocks, BlockTerms, Farms, Units
from tests.sites import context_of, run_assets


def read_case(site, day, **sections):
    """The case that a workspace's daily run would solve."""
    run_assets(site, day, "scenarios", **sections)
    context = context_of(site, "plan", day)
    with context.reading() as view:
        return read_schedule_inputs(view).case


def names(prefix, count):
    return tuple(f"{prefix}{index}" for index in range(count))


def random_grid(seed, intervals=7, blocks=3, scenarios=2, units=3, batteries=0, needs=0):
    """Four buses in a ring with one chord, whose branches and units are often too small."""
    random = np.random.default_rng(seed)
    ends = np.array([[0, 1, 2, 3, 0], [1, 2, 3, 0, 2]])
    network = TransmissionGrid(
        names("bus", 4), names("branch", 5), *ends, random.uniform(0.05, 0.3, 5), random.uniform(25, 70, 5)
    )
    load_mw = random.uniform(15, 45, (4, intervals))
    case = _case(
        random, network, load_mw, Penalties(500, 300, 2), (blocks, scenarios, units, batteries, needs), 1
    )
    return replace(
        case, interval_hours=(1.0, 0.5)[seed % 2], risk_weight=(0, 0, 0.6)[seed % 3], risk_tail=0.3
    )


def random_site(seed, intervals=10, blocks=4, scenarios=3, units=0, batteries=0, needs=3):
    """One bus of about 100 kW, on a market with spikes."""
    random = np.random.default_rng(seed)
    price = random.uniform(-30, 200, intervals) + 500 * (random.random(intervals) < 0.15)
    load_mw = random.uniform(0.08, 0.12, (1, intervals))
    case = _case(
        random, TransmissionGrid.one_bus(), load_mw, price, (blocks, scenarios, units, batteries, needs), 1e-3
    )
    spikes = 900 * (random.random((scenarios, intervals)) < 0.1)
    imbalance = price + random.normal(0, 80, spikes.shape) + spikes
    drawn = replace(case.scenarios, imbalance_per_mwh=imbalance)
    return replace(case, scenarios=drawn, risk_weight=(0, 0, 0.6)[seed % 3], risk_tail=0.3)


def without_offers(case, stages=("day_ahead", "real_time")):
    terms = {stage: getattr(case.blocks, stage) for stage in stages}
    emptied = {stage: replace(each, max_mw=0 * each.max_mw) for stage, each in terms.items()}
    return replace(case, blocks=replace(case.blocks, **emptied))


def _case(random, network, load_mw, market, counts, size):
    (blocks, scenarios, units, batteries, needs), (buses, intervals) = counts, load_mw.shape
    farm_mw, fixed_mw = (
        size * random.uniform(0, 50, (1, intervals)),
        size * random.uniform(0, 4, load_mw.shape),
    )
    forecast = Scenarios(
        np.ones(1), load_mw[None], fixed_mw[None], farm_mw[None], np.full((1, intervals), np.nan)
    )
    powers = (mw * random.uniform(0.7, 1.3, (scenarios, *mw.shape)) for mw in (load_mw, fixed_mw, farm_mw))
    room_mwh = size * random.uniform(2, 10, batteries)
    return MarketCase(
        interval_hours=1.0,
        network=network,
        forecast=forecast,
        scenarios=Scenarios(
            random.dirichlet(np.ones(scenarios)), *powers, np.full((scenarios, intervals), np.nan)
        ),
        units=_units(random, units, buses, intervals, size),
        farms=Farms(("wind",), random.integers(buses, size=1)),
        batteries=Batteries(
            names("battery", batteries),
            np.zeros(batteries, dtype=int),
            *size * random.uniform(2, 6, (2, batteries, intervals)),
            -np.outer(room_mwh, np.linspace(1, 0.8, intervals)),
            room_mwh,
            random.uniform(0.8, 1, batteries),
            random.uniform(0, 10, batteries),
        ),
        blocks=_blocks(random, blocks, buses, intervals, size),
        needs=FeederConstraints(
            random.integers(intervals, size=needs),
            size * random.uniform(-4, 8, needs),
            sparse.csr_array(random.uniform(-0.3, 1, (needs, blocks + units + batteries))),
            sparse.eye_array(needs),
            0,
            5000,
        ),
        market=market,
    )


def _units(random, count, buses, intervals, size):
    most, cost, on_grid = size * random.uniform(40, 90, count), random.uniform(10, 60, count), buses > 1
    least, was_on = most * random.uniform(0.1, 0.5, count), random.choice([0, 1, np.nan], count)
    return Units(
        names=names("unit", count),
        bus=random.integers(buses, size=count),
        available=(random.random((count, intervals)) < 0.8) | on_grid,
        min_mw=least,
        max_mw=most,
        cost_per_mwh=cost + 100 * (not on_grid),
        no_load_cost_per_hour=size * random.uniform(-20, 100, count),
        start_cost=size * random.uniform(0, 300, count),
        stop_cost=size * random.uniform(0, 100, count),
        ramp_mw=most * random.uniform(0.2, 1.2, count) if on_grid else np.full(count, np.inf),
        min_up_intervals=random.integers(4, size=count),
        min_down_intervals=random.integers(4, size=count),
        reserve_mw=most * random.uniform(0.1, 0.6, count) * on_grid,
        reserve_up_cost_per_mwh=0.25 * cost,
        reserve_down_cost_per_mwh=0.15 * cost,
        deploy_up_per_mwh=1.1 * cost,
        deploy_down_per_mwh=-0.9 * cost,
        technology=np.arange(count) * on_grid,
        technology_mw=np.full(count, np.inf if on_grid else 70 * size),
        was_on=was_on,
        was_mw=was_on * (least + most) / 2,
        held_intervals=random.integers(3, size=count) * ~np.isnan(was_on) * on_grid,
    )


def _blocks(random, count, buses, intervals, size):
    """On one bus, each curtail block shares a pool with a shift block, and the first pool is more trusted."""
    shifts, at_site = np.arange(count) % 2 == 1, buses == 1
    offered, shortest = random.random((count, intervals)) < 0.85, random.integers(1, 3, count)
    cost = np.where(shifts, 170, 350)[:, None] if at_site else np.where(shifts, 3, 25)[:, None]

    def terms():
        most = size * random.uniform(2, 10, (count, intervals)) * offered
        least = most * random.choice([0, 0.1, 0.7], (count, 1))
        return BlockTerms(
            least, most, cost * random.uniform(0.8, 1.2, most.shape), size * random.uniform(0, 6, most.shape)
        )

    day_ahead, pool = terms(), np.arange(count) - shifts * at_site
    return Blocks(
        names=names("block", count),
        bus=random.integers(buses, size=count),
        shifts=shifts,
        min_intervals=shortest,
        max_intervals=shortest + random.integers(2, size=count),
        calls_per_day=random.integers(1, 3, count),
        day_ahead=day_ahead,
        real_time=day_ahead if at_site else terms(),
        one_size=np.full(count, at_site),
        pool=pool,
        firm_mw=size * random.uniform(6, 12, offered.shape)[pool]
        if at_site
        else np.full(offered.shape, np.inf),
        precedence=tuple((first, first + 2) for first in range(count - 2) if at_site),
    )
