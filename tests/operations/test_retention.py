import shutil

import polars as pl
import pytest

from flexday.calendar import DAY
from flexday.operations.retention import DETAIL_TABLES, remove_old
from flexday.pipeline.context import SiteResources
from flexday.settings.service import Retention
from flexday.workspace import Workspace
from tests.sites import FIRST_PLAN, LAST, assert_same, flexday, live, outbox, readings, send, sql, tables


def test_retention_below_a_month_is_rejected(tmp_path):
    (tmp_path / "flexday.toml").write_text('timezone = "UTC"\nretention.outbox_days = 7')
    assert "at least 31" in flexday("run", "-w", tmp_path, expect=2).err


@pytest.mark.slow
def test_retention_removes_detail_without_affecting_later_corrections(copy, finished, tmp_path):
    whole = Workspace.open(shutil.copytree(copy.root, tmp_path / "whole"))
    short = Retention.model_construct(detail_days=2, outbox_days=3)
    site = SiteResources(Workspace(copy.root, copy.settings.model_copy(update={"retention": short})))
    remove_old(site)
    first = {live(site, f"SELECT min(day) FROM history.{name}").item() for name in DETAIL_TABLES}
    assert first - {None} == {LAST - DAY}
    assert set(outbox(copy)) == {name for name in outbox(finished) if not name.startswith(str(FIRST_PLAN))}
    assert "were removed" in flexday("intraday", "--day", FIRST_PLAN, "-w", copy.root, expect=2).err
    flexday("explain", "sim-0001", FIRST_PLAN, "-w", copy.root)

    corrected = readings(copy, FIRST_PLAN).with_columns(pl.col("kwh") * 0.8)
    for workspace in (copy, whole):
        send(workspace, "meters", "corrected", corrected)
        flexday("run", "-w", workspace.root)
    assert_same(tables(copy, "Settle"), tables(whole, "Settle"))
    assert sql(copy, "FROM bills").height > sql(finished, "FROM bills").height
