from flexday.ingest.inspection import inspect_file
from tests.ingest.opendss_models import MODEL, write_model


def test_script_cannot_write_files_or_start_programs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    more = f"""Set datapath={tmp_path}/data tracecontrol=yes recorder=yes
        Export voltages {tmp_path}/out.csv
        Save circuit dir={tmp_path}/saved
        DOScmd touch {tmp_path}/ran
        New Loadshape.s npts=1 mult=(1)
        ~ action=dblsave
        Loadshape.s.action=sngsave
        New Generator.g bus1=b debugtrace=yes"""
    master = write_model(tmp_path, MODEL + more)
    before = sorted(tmp_path.rglob("*"))
    found = inspect_file(master, "feeders", "UTC")
    assert (found["rows"], sorted(tmp_path.rglob("*"))) == (2, before)
    assert "Commands that were not run: 'doscmd', 'save'." in found["warnings"]
