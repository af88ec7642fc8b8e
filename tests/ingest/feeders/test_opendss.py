import shutil
import sys

import numpy as np
import pytest

from flexday.ingest.inspection import inspect_file
from flexday.ingest.kinds.feeders import FEEDERS
from flexday.ingest.loading.files import read_file
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.parts import RefusalError
from tests.ingest.opendss_models import CODES, MODEL, write_model


def lines_of(path):
    (part,) = read_file(path, FEEDERS, ParseContext(path.name, FEEDERS.schema, "UTC"))
    return {line["to_node"]: line for line in part.content.to_dicts()}


def test_model_gives_positive_sequence_lines(tmp_path):
    lines = lines_of(write_model(tmp_path)).values()
    assert [(line["feeder"], line["from_node"], line["to_node"]) for line in lines] == [
        ("Town", "Head", "A"),
        ("Town", "A", "B"),
    ]
    assert [[line[name] for name in ("r_ohm", "x_ohm", "max_amps", "nominal_kv")] for line in lines] == [
        pytest.approx([0.6, 0.2, 200, 11]),
        pytest.approx([0.3, 0.1, 200, 11]),
    ]


@pytest.mark.parametrize(
    ("element", "load"),
    [
        ("Line.c bus1=b.2 bus2=c.2 phases=1 rmatrix=(2) xmatrix=(1) cmatrix=(0)", "c.2 phases=1 kv=6.351"),
        ("Line.c bus1=b.1.3 bus2=c.1.3 phases=2 rmatrix=(3|1 3) xmatrix=(2|1 2)", "c.1.3 phases=2 kv=11"),
        ("Transformer.c buses=(b c) kvs=(11 0.4) kvas=(400 400) xhl=4 %loadloss=1", "c kv=0.4"),
        (
            "Transformer.c phases=1 buses=(c.1 b.1) kvs=(0.23 6.351) kvas=(500 500) xhl=3",
            "c.1 phases=1 kv=0.23",
        ),
        ("Reactor.c bus1=b bus2=c r=5 x=9", "c kv=11"),
    ],
)
def test_equivalent_voltage_drop_matches_opendss(tmp_path, element, load):
    from opendssdirect import NewContext

    master = write_model(tmp_path, f"{MODEL}New {element}\n")
    line = lines_of(master)["c"]
    drop = (line["r_ohm"] * 0.08 + line["x_ohm"] * 0.04) / line["nominal_kv"] ** 2

    engine = NewContext()
    script = master.read_text().replace('Redirect "Parts\\Codes.DSS"', CODES).replace("yearly=nowhere", "")
    engine.Text.Commands(f"{script}New Load.x bus1={load} kw=80 kvar=40\nSet voltagebases=[110 11 0.4]")
    # Without a no-load solve first, OpenDSS starts the bus added since its last solve from unset memory.
    engine.Text.Commands("CalcVoltageBases\nSolve")
    volts = dict(zip(engine.Circuit.AllNodeNames(), engine.Circuit.AllBusVMag(), strict=True))
    ratio = 11 / line["nominal_kv"]
    found = [
        (volts[f"b{node[1:]}"] - ratio * at) / 6351 for node, at in volts.items() if node.startswith("c.")
    ]
    assert np.mean(found) == pytest.approx(drop, rel=0.02)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("Close Line.tie 1", "row 10: feeder 'Town' has a loop through 'head', 'a', 'b'"),
        ("New Line.far bus1=x bus2=y", "row 14: feeder 'Town' has an island: no line joins 'x', 'y'"),
        ("New Line.c bus1=b bus2=c linecode=nothing", "row 14: OpenDSS says .*nothing"),
        ("#New Line.c bus1=b bus2=c", "row 14: '#New' is no command"),
        ("New Line.c bus1= bus2=c", "row 14: '=c' has no name or no value"),
        ("Redirect gone.dss", "row 14: it needs 'gone.dss', which is not there"),
        ("Redirect master.dss", "row 14: 'master.dss' draws itself in"),
        ("Redirect ../outside.dss", "row 14: '../outside.dss' is outside the folder 'model'"),
        ("Redirect link.dss", "is outside the folder"),
        ("Compile (OUTSIDE)", "is outside the folder"),
        ("New Linecode.x rmatrix=(file=../outside.dss)", "row 14: .* takes its value from a file"),
        ("Linecode.cable.rmatrix=[s=../outside.dss]", "row 14: .* takes its value from a file"),
    ],
)
def test_invalid_model_is_refused(tmp_path, more, message):
    (outside := tmp_path / "outside.dss").write_text(CODES)
    master = write_model(tmp_path / "model", MODEL + more.replace("OUTSIDE", str(outside)))
    (master.parent / "link.dss").symlink_to(outside)
    with pytest.raises(RefusalError, match=message):
        lines_of(master)


def test_missing_opendss_extra_is_reported(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    assert 'pip install "flexday[opendss]"' in inspect_file(write_model(tmp_path), "feeders", "UTC")["error"]


@pytest.mark.slow
def test_ieee_37_node_feeder_matches_published_impedances(shared_data, site):
    shutil.copytree(
        shared_data / "grids/opendss",
        site.workspace.inbox / "feeders",
        dirs_exist_ok=True,
        copy_function=shutil.copyfile,
    )
    report = site.ingest()
    assert ([file.summary for file in report.loaded], report.refused) == (["36 lines"], [])
    assert "30 'load'" in " ".join(report.loaded[0].warnings)
    lines = {
        row[0]: row[1:]
        for row in site.rows("SELECT to_node, from_node::INT, r_ohm, x_ohm, nominal_kv FROM lines")
    }
    assert lines["701"] == pytest.approx((799, 0.07959, 0.08174, 4.8), rel=1e-3)
    assert lines["705"] == pytest.approx((702, 0.1203, 0.03867, 4.8), rel=1e-3)
    # 0.09% and 1.81% on 500 kVA at 480 V.
    assert lines["775"] == pytest.approx((709, 0.0009 * 0.4608, 0.0181 * 0.4608, 0.48), rel=1e-3)
