from tests.sites import flexday


def test_new_workspace_reports_missing_inputs(tmp_path):
    flexday("init", tmp_path / "site", "--timezone", "Europe/Paris")
    for command in ("run", "status"):
        assert "needs 7 whole days of readings" in flexday(command, "-w", tmp_path / "site").out
    assert "flexday init" in flexday("run", "-w", tmp_path, expect=2).err
    assert "real data" in flexday("demo", tmp_path / "site", expect=2).err
