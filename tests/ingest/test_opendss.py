import shutil
import sys

import numpy as np
import pytest

from flexday.ingest.inspection import inspect_file
from flexday.ingest.kinds.feeders import FEEDERS
from flexday.ingest.loading.files import read_file
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.parts import RefusalError

MODEL = """Clear
New Circuit.Town basekv=110 MVAsc3=1e7 MVAsc1=1e7 ! all but ideal
New Transformer.sub phases=3 buses=(sourcebus, Head) kvs=(110, 11) kvas=(1e6, 1e6) xhl=0.001 %loadloss=0
Redirect "Parts\\Codes.DSS"
/* New Line.old bus1=head bus2=b
*/
New Line.l1 bus1=Head bus2=A linecode=cable length=2000 units=m
New Line.l2 bus1=B, bus2=A  // from the far end
~ linecode=cable length = 1 units=km
New Line.tie bus1=B bus2=Head switch=yes
Open Line.tie 1
New Load.home bus1=B kv=11 kw=1 yearly=nowhere
Solve
"""
CODES = "New Linecode.cable nphases=3 r1=0.3 x1=0.1 r0=0.9 x0=0.4 c1=0 c0=0 units=km normamps=200\n"


def written(folder, model=MODEL):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    (folder / "parts/codes.dss").write_text(CODES)
    (folder / "master.dss").write_text(model)
    return folder / "master.dss"


def lines_of(path):
    (part,) = read_file(path, FEEDERS, ParseContext(path.name, FEEDERS.schema, "UTC"))
    return {line["to_node"]: line for line in part.content.to_dicts()}


def test_a_model_gives_its_positive_sequence_lines(tmp_path):
    lines = lines_of(written(tmp_path)).values()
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
def test_the_equivalent_drops_as_much_voltage_as_opendss_finds(tmp_path, element, load):
    from opendssdirect import NewContext

    master = written(tmp_path, f"{MODEL}New {element}\n")
    line = lines_of(master)["c"]
    drop = (line["r_ohm"] * 0.08 + line["x_ohm"] * 0.04) / line["nominal_kv"] ** 2

    engine = NewContext()
    script = master.read_text().replace('Redirect "Parts\\Codes.DSS"', CODES).replace("yearly=nowhere", "")
    engine.Text.Commands(
        f"{script}New Load.x bus1={load} kw=80 kvar=40\nSet voltagebases=[110 11 0.4]\nSolve"
    )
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
def test_a_model_that_cannot_be_read_is_named(tmp_path, more, message):
    (outside := tmp_path / "outside.dss").write_text(CODES)
    master = written(tmp_path / "model", MODEL + more.replace("OUTSIDE", str(outside)))
    (master.parent / "link.dss").symlink_to(outside)
    with pytest.raises(RefusalError, match=message):
        lines_of(master)


def test_a_script_writes_no_file_and_starts_no_program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    more = f"""Set datapath={tmp_path}/data tracecontrol=yes recorder=yes
        Export voltages {tmp_path}/out.csv
        Save circuit dir={tmp_path}/saved
        DOScmd touch {tmp_path}/ran
        New Loadshape.s npts=1 mult=(1)
        ~ action=dblsave
        Loadshape.s.action=sngsave
        New Generator.g bus1=b debugtrace=yes"""
    master = written(tmp_path, MODEL + more)
    before = sorted(tmp_path.rglob("*"))
    found = inspect_file(master, "feeders", "UTC")
    assert (found["rows"], sorted(tmp_path.rglob("*"))) == (2, before)
    assert "Commands that were not run: 'doscmd', 'save'." in found["warnings"]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    assert 'pip install "flexday[opendss]"' in inspect_file(written(tmp_path), "feeders", "UTC")["error"]


@pytest.mark.slow
def test_only_the_master_is_loaded_and_again_when_a_part_changes(site):
    written(site.workspace.inbox / "feeders/town", MODEL + "Buscoords XY.csv")
    site.put("feeders/town/xy.csv", "head,0,0\n")
    site.put("feeders/town/run.dss", "Compile master.dss\nClose Line.tie 1\nShow voltages")
    report = site.ingest()
    assert ([file.path.name for file in report.loaded], report.refused) == (["master.dss"], [])
    assert site.ingest().loaded == []
    site.load("feeders/town/parts/codes.dss", CODES.replace("normamps=200", "normamps=150"))
    assert site.rows("SELECT DISTINCT feeder, max_amps FROM lines") == [("Town", 150)]


@pytest.mark.slow
def test_the_ieee_37_node_feeder_has_its_published_impedances(shared_data, site):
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
