import pytest

from tests.ingest.opendss_models import CODES, MODEL, write_model


@pytest.mark.slow
def test_only_master_is_loaded_and_reloaded_when_include_changes(site):
    write_model(site.workspace.inbox / "feeders/town", MODEL + "Buscoords XY.csv")
    site.put("feeders/town/xy.csv", "head,0,0\n")
    site.put("feeders/town/run.dss", "Compile master.dss\nClose Line.tie 1\nShow voltages")
    report = site.ingest()
    assert ([file.path.name for file in report.loaded], report.refused) == (["master.dss"], [])
    assert site.ingest().loaded == []
    site.load("feeders/town/parts/codes.dss", CODES.replace("normamps=200", "normamps=150"))
    assert site.rows("SELECT DISTINCT feeder, max_amps FROM lines") == [("Town", 150)]
