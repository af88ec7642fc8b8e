import numpy as np
import power_grid_model as pgm
import pytest

from flexday.settings.pricing import FeederLimits
from flexday.simulate.town import Town
from flexday.solvers.network.feeder import Feeder
from flexday.solvers.network.limits import feeder_limits, independent_margins, margins_from_errors

LINES = Town().lines
FEEDER = Feeder(
    tuple(LINES["from_node"]),
    tuple(LINES["to_node"]),
    *(LINES[name].to_numpy().astype(float) for name in ("r_ohm", "x_ohm", "max_amps", "nominal_kv")),
)
LIMITS = feeder_limits(FEEDER, FeederLimits(min_voltage_pu=0.98))
KINDS = np.array(LIMITS.kinds)
NODES = len(FEEDER.nodes)


def excess(load_kw, load_kvar):
    return LIMITS.in_own_unit(LIMITS.loading_kva(load_kw, load_kvar) - LIMITS.bound_kva[:, None])


def component(kind, **columns):
    rows = pgm.initialize_array("input", kind, len(columns["id"]))
    for name, values in columns.items():
        rows[name] = values
    return rows


def ac_voltage_pu(load_kw, load_kvar):
    index, nodes = {node: place for place, node in enumerate(FEEDER.nodes)}, np.arange(NODES)
    ends = {
        "from_node": [index[n] for n in FEEDER.from_nodes],
        "to_node": [index[n] for n in FEEDER.to_nodes],
    }
    closed = {"from_status": 1, "to_status": 1, "c1": 0, "tan1": 0}
    power = {"p_specified": 1e3 * load_kw, "q_specified": 1e3 * load_kvar}
    grid = {
        "node": component("node", id=nodes, u_rated=4800),
        "line": component("line", id=100 + nodes[1:], r1=FEEDER.r_ohm, x1=FEEDER.x_ohm, **ends, **closed),
        "sym_load": component("sym_load", id=200 + nodes, node=nodes, status=1, type=0, **power),
        "source": component("source", id=[300], node=0, status=1, u_ref=1.0, sk=1e20),
    }
    return pgm.PowerGridModel(grid).calculate_power_flow()["node"]["u_pu"]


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
    margin_kva = independent_margins(LIMITS, load_sd, 0.4 * load_sd, plant_sd)
    assert breach_rates(margin_kva, load_kw - plant_kw, 0.4 * load_kw) == pytest.approx(
        [0.05, 0.05, 0.01], rel=0.15
    )


def test_only_margins_from_past_errors_hold_when_errors_move_together():
    random = np.random.default_rng(0)
    past_kw, later_kw = random.standard_normal((2, NODES, 10_000)) + random.standard_normal((2, 1, 10_000))
    learned_kva = margins_from_errors(LIMITS, past_kw.T[:, :, None], 0.4 * past_kw.T[:, :, None])
    spread = np.full((NODES, 1), np.sqrt(2))
    assumed_kva = independent_margins(LIMITS, spread, 0.4 * spread, 0 * spread)
    assert breach_rates(learned_kva, later_kw, 0.4 * later_kw) == pytest.approx([0.05, 0.05, 0.01], rel=0.15)
    assert breach_rates(assumed_kva, later_kw, 0.4 * later_kw)[0] > 0.2


def test_zones_keep_neighbours_together_and_the_far_end_apart():
    zone = dict(zip(FEEDER.nodes, FEEDER.zones(4), strict=True))
    assert zone["741"] == zone["740"] != zone["701"]
