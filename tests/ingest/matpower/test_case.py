import pytest

from tests.ingest.matpower_cases import RADIAL
from tests.ingest.reading import read, refusal

RADIAL_LINES = [("1", "2", 0.04, 0.4), ("2", "3", 0.08, 0.5)]
"""In ohms, on a base of 20 kV and 100 MVA."""


def impedances(text, **settings):
    lines = read(text, "feeders", **settings).records
    return [
        (line["from_node"], line["to_node"], round(line["r_ohm"], 9), round(line["x_ohm"], 9))
        for line in lines
    ]


@pytest.mark.parametrize(
    "text",
    [
        RADIAL,
        RADIAL.replace(";\n    ", "; "),
        RADIAL.replace("0.01 0.1 ", "0.01, ... in pu\n 1/10,"),
        RADIAL.replace("mpc.", "").replace("function mpc", "function [baseMVA, bus, gen, branch]"),
        RADIAL.replace("2 3 0.02", "3 2 0.02"),
        RADIAL + "%{\nmpc.baseMVA = 1;\n%}\nreturn\n",
        RADIAL.replace("0.01 0.1 ", "0.04 0.4").replace("0.02 0.125", "0.08 0.5")
        + "define_constants;\nz = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;\n"
        + "mpc.branch(:, [BR_R, BR_X]) = mpc.branch(:, [3 4]) ./ z;",
    ],
)
def test_case_syntax_variants_give_same_lines(text):
    assert impedances(text) == RADIAL_LINES


@pytest.mark.parametrize(
    "statement",
    [
        "system('touch x')",
        "x = __import__('os')",
        "if 1, mpc.baseMVA = 2; end",
        "mpc = scale_load(2, mpc)",
        "x = 9^9^9",
    ],
)
def test_non_arithmetic_statement_is_refused(statement):
    assert f"row {RADIAL.count(chr(10)) + 1}: " in (message := refusal(RADIAL + statement, "feeders"))
    assert "flexday runs no code" in message
