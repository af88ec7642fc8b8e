import polars as pl

from tests.sites import flexday


def test_margins_reports_coverage_of_settled_days(finished, tmp_path):
    shown = pl.read_csv(flexday("margins", "-w", finished.root, "--format", "csv").out.encode())
    assert shown.select("kind", "margins", "days", "promised").rows() == [
        ("overload", "gaussian", 4, 0.01),
        ("overvoltage", "gaussian", 4, 0.05),
        ("undervoltage", "gaussian", 4, 0.05),
    ]
    assert 0 < shown["observed"].min() <= shown["observed"].max() < 0.5
    flexday("init", tmp_path / "new", "--timezone", "UTC")
    assert "No feeder has a settled day" in flexday("margins", "-w", tmp_path / "new", expect=2).err
