from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from flexday.solvers.network.power_flow import ac_flow, linear_flow, linearisation_error_kva
from tests.feeder_cases import IEEE37 as FEEDER
from tests.feeder_cases import feeder_of
from tests.ingest.reading import read_feeder_case
from tests.solvers.network.cases import LIMITS, NODES, swept


@pytest.mark.parametrize("seed", range(3))
def test_ac_flow_matches_backward_forward_sweep_with_two_voltages_and_switch(seed):
    random, switch = np.random.default_rng(seed), np.arange(NODES - 1) != 4
    feeder = replace(
        FEEDER,
        r_ohm=FEEDER.r_ohm * switch,
        x_ohm=FEEDER.x_ohm * switch,
        nominal_kv=random.choice([4.8, 11], NODES - 1),
    )
    load_kw, load_kvar = random.uniform(-50, 150, (2, NODES, 1))
    flow, (voltage, current) = (
        ac_flow(feeder, 1.0, load_kw, load_kvar),
        swept(feeder, load_kw[:, 0], load_kvar[:, 0]),
    )
    assert flow.voltage_pu[:, 0] == pytest.approx(np.abs(voltage[1:]), abs=1e-6)
    assert flow.line_kva[:, 0] == pytest.approx(np.abs(current), abs=0.01)


def test_case33bw_minimum_voltage_matches_reference(shared_data):
    lines, loads = read_feeder_case(shared_data / "grids/matpower/case33bw.m")
    feeder = feeder_of(lines)
    at_nodes = pl.DataFrame({"node": feeder.nodes}).join(loads, on="node", how="left", maintain_order="left")
    load_kw, load_kvar = (at_nodes.select(name).fill_null(0).to_numpy() for name in ("load_kw", "load_kvar"))
    voltage_pu = ac_flow(feeder, 1.0, load_kw, load_kvar).voltage_pu[:, 0]
    assert (feeder.to_nodes[voltage_pu.argmin()], round(voltage_pu.min(), 5)) == ("18", 0.91309)


def test_divergence_affects_only_its_own_interval():
    load_kw = np.full((NODES, 2), [10.0, 1e4])
    flow = ac_flow(FEEDER, 1.0, load_kw, 0 * load_kw)
    assert np.isnan(flow.by_limit).all(axis=0).tolist() == [False, True]
    assert np.isfinite(
        linearisation_error_kva(LIMITS, linear_flow(FEEDER, 1.0, load_kw, 0 * load_kw), flow)
    ).all()
