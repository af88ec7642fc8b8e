import numpy as np
import polars as pl
import pytest

from tests.ingest.grids import CASE
from tests.ingest.matpower_cases import RADIAL
from tests.ingest.reading import read, read_feeder_case, refusal


def power_flow(lines, loads):
    """The lowest voltage in pu and the losses in kW, by backward and forward sweeps on complex currents."""
    parent = dict(lines.select("to_node", "from_node").rows())
    nodes = list(parent)
    path = np.zeros((len(nodes),) * 2)
    for column, node in enumerate(nodes):
        while node in parent:
            path[nodes.index(node), column], node = 1, parent[node]
    drawn = {node: (kw + 1j * kvar) / 1000 for node, kw, kvar in loads.rows()}
    ohms, kv = lines["r_ohm"].to_numpy() + 1j * lines["x_ohm"].to_numpy(), lines["nominal_kv"][0]
    volts = np.full(len(nodes), kv, complex)
    for _ in range(30):
        currents = path @ np.conj([drawn[node] for node in nodes] / volts)
        volts = kv - path.T @ (ohms * currents)
    return abs(volts).min() / kv, 1000 * (ohms.real * abs(currents) ** 2).sum()


@pytest.mark.parametrize(
    ("name", "load_kw", "lowest_pu", "loss_kw"),
    [("case33bw", 3715, 0.9131, 202.7), ("case69", 3802.1, 0.9092, 225.0)],
)
def test_radial_cases_match_published_voltage_and_losses(shared_data, name, load_kw, lowest_pu, loss_kw):
    lines, loads = read_feeder_case(shared_data / f"grids/matpower/{name}.m")
    assert loads["load_kw"].sum() == pytest.approx(load_kw)
    assert power_flow(lines, loads) == pytest.approx((lowest_pu, loss_kw), rel=2e-4)


def test_24_bus_case_is_accepted_as_grid_and_refused_as_feeder(shared_data):
    text = (shared_data / "grids/matpower/case24_ieee_rts.m").read_bytes()
    tables = read(text, "grid").parts[0].content.static_tables
    assert [rows.height for rows in tables.values()] == [24, 38, 32]
    assert (tables["buses"]["load_mw"].sum(), tables["units"]["max_mw"].sum()) == (2850, 3405)
    unit = tables["units"].row(by_predicate=pl.col("unit_id") == "G3", named=True)
    for mw in (15.2, 76):
        cost = 0.014142 * mw**2 + 16.0811 * mw + 212.3076
        assert unit["no_load_cost_per_hour"] + unit["cost_per_mwh"] * mw == pytest.approx(cost)
    assert "has a loop through" in refusal(text, "feeders")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE, "row 17: feeder 'file' has a loop through '3', '2', '1'"),
        (RADIAL.replace("2 0 1;", "2 0 0;"), "row 8: bus '3' is an island"),
        (RADIAL.replace("2 3 0.02", "2 4 0.02"), "row 16: bus '4' is not in mpc.bus"),
        (RADIAL.replace("30 10 0", "30 0"), "row 7: this row of mpc.bus has 12 numbers, where 13"),
        (RADIAL.replace("0.125", "0.1x"), "row 16: '0.1x' is not a number"),
        (RADIAL.replace("3 1 90", "3 3 90"), "join the sources '1', '3'"),
        (RADIAL[:180], "cut short"),
    ],
)
def test_invalid_feeder_case_is_refused(text, message):
    assert message in refusal(text, "feeders")


def test_each_source_and_file_copy_becomes_a_feeder(site):
    two = RADIAL.replace("];\nmpc.gen ", "4 3 0 0 0 0 1 1 0 20 1 1 1\n];\nmpc.gen ", 1).replace(
        "2 3 0.02", "4 3 0.02"
    )
    site.put("feeders/both.m", two)
    site.put("feeders/south.m.format.toml", "max_amps = 250")
    site.put("feeders/south.m", RADIAL)
    site.put("feeders/east.m", RADIAL)
    assert "given 10,000 A" in site.load("feeders/north.m", RADIAL)
    assert site.rows(
        "SELECT feeder, list(round(max_amps) ORDER BY to_node) FROM lines GROUP BY ALL ORDER BY ALL"
    ) == [
        ("both-1", [2887]),
        ("both-4", [10_000]),
        ("east", [2887, 10_000]),
        ("north", [2887, 10_000]),
        ("south", [2887, 250]),
    ]
