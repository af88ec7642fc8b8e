from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from flexday.settings.pricing import FeederLimits
from flexday.solvers.network.limits import feeder_limits
from flexday.solvers.network.margins import GaussianErrors, PastErrors, sampled_risk
from flexday.solvers.network.power_flow import ac_flow, linear_flow, linearisation_error_kva
from tests.feeder_cases import IEEE37 as FEEDER
from tests.feeder_cases import feeder_of
from tests.ingest.reading import read_feeder_case

LIMITS = feeder_limits(FEEDER, FeederLimits(min_voltage_pu=0.98))
KINDS = np.array(LIMITS.kinds)
NODES = len(FEEDER.nodes)


def excess(load_kw, load_kvar):
    return LIMITS.in_own_unit(LIMITS.loading_kva(load_kw, load_kvar) - LIMITS.bound_kva[:, None])


def swept(feeder, load_kw, load_kvar):
    """Complex per-unit voltages and line currents, by backward and forward sweeps."""
    impedance, voltage = (
        (feeder.r_ohm + 1j * feeder.x_ohm) / (1000 * feeder.nominal_kv**2),
        np.ones(len(load_kw)),
    )
    for _ in range(100):
        current = feeder.paths @ np.conj((load_kw + 1j * load_kvar) / voltage)
        voltage = 1 - feeder.paths.T @ (impedance * current)
    return voltage, current


def ac_voltage_pu(load_kw, load_kvar):
    return np.abs(swept(FEEDER, load_kw, load_kvar)[0])


@pytest.mark.parametrize("seed", range(3))
def test_the_ac_flow_agrees_with_sweeps_across_two_voltages_and_a_switch(seed):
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


def test_the_lowest_voltage_of_the_33_bus_case_is_the_known_one(shared_data):
    lines, loads = read_feeder_case(shared_data / "grids/matpower/case33bw.m")
    feeder = feeder_of(lines)
    at_nodes = pl.DataFrame({"node": feeder.nodes}).join(loads, on="node", how="left", maintain_order="left")
    load_kw, load_kvar = (at_nodes.select(name).fill_null(0).to_numpy() for name in ("load_kw", "load_kvar"))
    voltage_pu = ac_flow(feeder, 1.0, load_kw, load_kvar).voltage_pu[:, 0]
    assert (feeder.to_nodes[voltage_pu.argmin()], round(voltage_pu.min(), 5)) == ("18", 0.91309)


def test_a_load_that_no_voltage_can_carry_spoils_only_its_own_interval():
    load_kw = np.full((NODES, 2), [10.0, 1e4])
    flow = ac_flow(FEEDER, 1.0, load_kw, 0 * load_kw)
    assert np.isnan(flow.by_limit).all(axis=0).tolist() == [False, True]
    assert np.isfinite(
        linearisation_error_kva(LIMITS, linear_flow(FEEDER, 1.0, load_kw, 0 * load_kw), flow)
    ).all()


@pytest.mark.parametrize("seed", range(3))
def test_voltages_are_just_above_those_of_an_ac_power_flow(seed):
    load_kw = np.random.default_rng(seed).uniform(0, 100, NODES)
    linear_pu = 0.98 - excess(load_kw[:, None], 0.4 * load_kw[:, None])[KINDS == "undervoltage", 0]
    true_pu = ac_voltage_pu(load_kw, 0.4 * load_kw)[1:]
    assert true_pu.min() < 0.975
    assert (linear_pu >= true_pu).all() and (linear_pu - true_pu).max() < 0.001


def test_export_is_an_overvoltage():
    load_kw = np.full(NODES, -150.0)
    over_pu = excess(load_kw[:, None], np.zeros((NODES, 1)))[KINDS == "overvoltage", 0]
    assert over_pu.max() > 0
    assert 1.05 + over_pu == pytest.approx(ac_voltage_pu(load_kw, 0 * load_kw)[1:], abs=0.005)


@pytest.mark.parametrize("angle", np.linspace(0, 2 * np.pi, 17))
def test_the_line_polygon_lies_just_inside_the_rating(angle):
    place = np.zeros((NODES, 1))
    place[FEEDER.nodes.index("701")] = np.sqrt(3) * 4.8 * 698
    sides = np.array(LIMITS.elements) == "799-701"
    assert excess(1.001 * place * np.cos(angle), 1.001 * place * np.sin(angle))[sides].max() > 0
    assert excess(0.96 * place * np.cos(angle), 0.96 * place * np.sin(angle))[sides].max() < 0


def breach_rates(margin_kva, error_kw, error_kvar):
    rates = (LIMITS.loading_kva(error_kw, error_kvar) > margin_kva).mean(axis=1)
    return [rates[kind == KINDS].mean() for kind in ("undervoltage", "overvoltage", "overload")]


def test_independent_margins_give_the_promised_risk():
    random = np.random.default_rng(0)
    load_sd, plant_sd = random.uniform(1, 9, (2, NODES, 1))
    load_kw, plant_kw = random.standard_normal((2, NODES, 10_000)) * [load_sd, plant_sd]
    margin_kva = GaussianErrors(load_sd, 0.4 * load_sd, plant_sd).margin_kva(LIMITS)
    assert breach_rates(margin_kva, load_kw - plant_kw, 0.4 * load_kw) == pytest.approx(
        [0.05, 0.05, 0.01], rel=0.15
    )


def test_only_margins_from_past_errors_hold_when_errors_move_together():
    random = np.random.default_rng(0)
    past_kw, later_kw = random.standard_normal((2, NODES, 10_000)) + random.standard_normal((2, 1, 10_000))
    learned_kva = PastErrors(past_kw.T[:, :, None], 0.4 * past_kw.T[:, :, None]).margin_kva(LIMITS)
    spread = np.full((NODES, 1), np.sqrt(2))
    assumed_kva = GaussianErrors(spread, 0.4 * spread, 0 * spread).margin_kva(LIMITS)
    assert breach_rates(learned_kva, later_kw, 0.4 * later_kw) == pytest.approx([0.05, 0.05, 0.01], rel=0.15)
    assert breach_rates(assumed_kva, later_kw, 0.4 * later_kw)[0] > 0.2


def test_margins_from_only_ten_days_still_give_the_promised_risk():
    error_kw = np.random.default_rng(0).standard_normal((11, 1, 4000)) * np.ones((NODES, 1))
    margin_kva = PastErrors(error_kw[:10], 0.4 * error_kw[:10]).margin_kva(LIMITS)
    assert breach_rates(margin_kva, error_kw[10], 0.4 * error_kw[10])[0] == pytest.approx(0.05, rel=0.2)


def test_sampling_finds_the_risk_that_a_margin_leaves():
    random = np.random.default_rng(0)
    sd_kw, past_kw = random.uniform(1, 9, (NODES, 10)), random.standard_normal((12, NODES, 10))
    for errors in (GaussianErrors(sd_kw, 0.4 * sd_kw, sd_kw), PastErrors(past_kw, 0.4 * past_kw)):
        for share, expected in ((0, 0.5), (1, 0.05), (10, 0)):
            risk = sampled_risk(LIMITS, -share * errors.margin_kva(LIMITS), errors, random)
            assert risk[: NODES - 1].mean() == pytest.approx(expected, rel=0.1)


def test_zones_keep_neighbours_together_and_the_far_end_apart():
    zone = dict(zip(FEEDER.nodes, FEEDER.zones(4), strict=True))
    assert zone["741"] == zone["740"] != zone["701"]
