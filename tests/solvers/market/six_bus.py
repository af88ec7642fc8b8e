"""The six-bus example, its variations, and the same unit commitment in PyPSA."""

import warnings
from dataclasses import replace
from datetime import date

import numpy as np

from flexday.ingest.inbox import ingest_inbox
from flexday.operations.six_bus import six_bus_workspace
from flexday.pipeline.context import SiteResources
from tests.solvers.market.cases import read_case, without_offers

DAY = date(2025, 1, 15)
SWEEP = (6, 8, 11, 14, 20, 24, 30, 35)


def example_case(folder, **sections):
    site = SiteResources(six_bus_workspace(folder))
    assert not ingest_inbox(site.workspace, site.warehouse).refused
    return read_case(site, DAY, **sections)


def priced_from(case, price):
    terms = case.blocks.real_time
    terms = replace(terms, cost_per_mwh=terms.cost_per_mwh - terms.cost_per_mwh.min() + price)
    return replace(case, blocks=replace(case.blocks, real_time=terms))


def certain(case):
    return replace(without_offers(case), scenarios=case.forecast)


def top_ups_by_wind(case, schedule):
    """The mean real-time MWh in the scenarios with less wind in the offers' hours, and with more."""
    wind_mwh = case.scenarios.farm_mw[..., case.blocks.real_time.max_mw.any(axis=0)].sum(axis=(1, 2))
    used_mwh = schedule.plan.real_time.calls.power_mw.sum(axis=(1, 2))
    halves = np.array_split(used_mwh[wind_mwh.argsort()], 2)
    return [half.sum() / max(len(half), 1) for half in halves]


def pypsa_cost(case):
    with warnings.catch_warnings(action="ignore"):
        import pypsa

        peer, network, units, hours = (
            pypsa.Network(),
            case.network,
            case.units,
            range(case.intervals),
        )
        peer.set_snapshots(hours)
        peer.add("Bus", network.buses)
        ends = {
            end: np.array(network.buses)[buses]
            for end, buses in (("bus0", network.from_bus), ("bus1", network.to_bus))
        }
        peer.add("Line", network.branches, x=network.reactance_pu, s_nom=network.rating_mw, **ends)
        for bus, load_mw in zip(network.buses, case.forecast.load_mw[0], strict=True):
            peer.add("Load", bus, bus=bus, p_set=load_mw)
        for name, bus, farm_mw in zip(
            case.farms.names, case.farms.bus, case.forecast.farm_mw[0], strict=True
        ):
            peer.add("Generator", name, bus=network.buses[bus], p_nom=20, p_max_pu=farm_mw / 20)
        ramps = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
        peer.add(
            "Generator",
            units.names,
            bus=np.array(network.buses)[units.bus],
            committable=True,
            p_nom=units.max_mw,
            p_min_pu=units.min_mw / units.max_mw,
            marginal_cost=units.cost_per_mwh,
            start_up_cost=units.start_cost,
            shut_down_cost=units.stop_cost,
            min_up_time=units.min_up_intervals,
            min_down_time=units.min_down_intervals,
            up_time_before=(24 * units.was_on).astype(int),
            down_time_before=(24 * (1 - units.was_on)).astype(int),
            p_init=units.was_mw,
            **dict.fromkeys(ramps, units.ramp_mw / units.max_mw),
        )
        peer.optimize(
            solver_name="highs", solver_options={"mip_rel_gap": 0, "threads": 1, "output_flag": False}
        )
    return peer.objective
